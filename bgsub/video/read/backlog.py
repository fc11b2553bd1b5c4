"""The pictures that wait to be analysed. It never keeps a camera waiting, and never grows."""

import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

_AHEAD = 16  # pictures that may wait before they are due
# Seconds overdue, at which all before the next key frame is dropped; and all, key frame or not.
_OVERDUE, _HOPELESS = 2.0, 90.0
_CATCHING_UP = 0.25  # seconds of an excused delay that must be made up in each second


class QueuedPacket(NamedTuple):
    packet: Any
    seconds: float  # on the connection's clock
    due: float  # when a camera would have sent it, on `time.monotonic`
    is_key: bool


class _Grace:
    def __init__(self, spent: Callable[[], float], most: float) -> None:
        self._spent, self._most, self._left = spent, most, 0.0
        self._last = time.monotonic(), spent()

    def left(self) -> float:
        (then, before), self._last = self._last, (time.monotonic(), self._spent())
        granted = self._last[1] - before
        made_up = _CATCHING_UP * (self._last[0] - then - granted)
        self._left = min(self._most, max(0.0, self._left + granted - made_up))
        return self._left


class Backlog:
    """Has the methods of `queue.Queue` that a connection uses. It drops only a `QueuedPacket`.

    A source that runs faster than real time, such as a recording in a pipe, is held back instead.
    """

    def __init__(self) -> None:
        self.dropped = 0
        self.overdue = 0.0  # the seconds by which the picture that was taken last was
        self._items: deque[Any] = deque()
        self._keys = 0
        self._changed = threading.Condition()
        self._graces: list[_Grace] = []

    def excuse(self, spent: Callable[[], float], most: float = _HOPELESS) -> None:
        """`spent` gives the seconds so far of some work that halts the analysis now and then.

        It says little of the machine's pace, so what comes meanwhile is analysed late but whole,
        up to `most` seconds late.
        """
        self._graces.append(_Grace(spent, most))

    def put(self, item: Any, timeout: float) -> None:
        with self._changed:
            if isinstance(item, QueuedPacket):
                is_early = item.due > time.monotonic()
                if is_early and not self._changed.wait_for(self._has_room, timeout):
                    raise queue.Full
                while self._items and time.monotonic() - self._items[0].due > _HOPELESS:
                    self._drop()
                self._keys += item.is_key
            self._items.append(item)
            self._changed.notify()

    def get(self, timeout: float) -> Any:
        with self._changed:
            if not self._changed.wait_for(lambda: self._items, timeout):
                raise queue.Empty
            items, now = self._items, time.monotonic() - sum(each.left() for each in self._graces)
            if isinstance(items[0], QueuedPacket):
                while now - items[0].due > _OVERDUE and self._keys > items[0].is_key:
                    self._drop()
                    while not items[0].is_key:
                        self._drop()
                self._keys -= items[0].is_key
                self.overdue = now - items[0].due
            if len(items) <= _AHEAD // 2:  # each change of threads has its cost
                self._changed.notify()
            return items.popleft()

    def _has_room(self) -> bool:
        return len(self._items) < _AHEAD

    def _drop(self) -> None:
        self._keys -= self._items.popleft().is_key
        self.dropped += 1
