"""A signal as a request to finish early. A second Ctrl-C stops at once.

Work that may be dropped is marked, by `droppable` or `frames`, and need not look for signals. If
it lasts beyond `GRACE` after one, a watching thread has KeyboardInterrupt raised inside it.
"""

import _thread
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

T = TypeVar("T")

GRACE = 0.5  # seconds
_POLL = 0.05
_END: Any = object()
# A terminal that closes sends SIGHUP, or on Windows SIGBREAK.
_HANG_UPS = [getattr(signal, name) for name in ("SIGHUP", "SIGBREAK") if hasattr(signal, name)]
SIGNALS = [signal.SIGINT, signal.SIGTERM, *_HANG_UPS]


class Interruption:
    """Catches the signals while it is entered, if this is the main thread.

    No exception reaches into native code. So where bgsub `owns_process`, a run with nothing to
    keep ends the process instead, after calling what is in `on_exit`.
    """

    def __init__(self, owns_process: bool = False) -> None:
        self.signal: int | None = None
        self.cut_short = False  # `frames` left some out
        self.on_exit: list[Callable[[], object]] = []
        self._owns_process = owns_process
        self._stop: Callable[[], None] | None = None
        self._ctrl_cs = 0
        self._droppable = self._keeps = self._overdue = False
        self._left, self._exiting = threading.Event(), threading.Lock()

    @property
    def exit_code(self) -> int:
        return 128 + self.signal if self.signal else 0

    def request(self, number: int) -> None:
        """Safe from any thread."""
        self.signal = self.signal or number
        if stop := self._stop:
            stop()

    @contextmanager
    def droppable(self) -> Iterator[None]:
        """For the main thread's work that a signal may end with KeyboardInterrupt."""
        before, self._droppable = self._droppable, True
        try:
            yield
        except Exception:
            if self.signal:  # which may have ended the program that fed the input
                raise KeyboardInterrupt from None
            raise
        finally:
            with self._exiting:
                self._droppable = before

    def frames(self, items: Iterable[T], stop: Callable[[], None] | None = None) -> Iterator[T]:
        """`items`, until a signal comes. If it comes after the last one, nothing is cut short.

        A live input cannot be read again. It gives its `stop`, and all that was read is finished.
        """
        return self._to_the_stop(items, stop) if stop else self._to_the_signal(iter(items))

    def _to_the_stop(self, items: Iterable[T], stop: Callable[[], None]) -> Iterator[T]:
        self._stop = stop
        if self.signal:
            stop()
        yield from items
        self.cut_short = bool(self.signal)

    def _to_the_signal(self, items: Iterator[T]) -> Iterator[T]:
        while True:
            try:
                with self.droppable():
                    if (item := next(items, _END)) is _END:
                        return
            except KeyboardInterrupt:
                if not self.signal or self._ctrl_cs > 1:
                    raise
            if self.signal:
                self.cut_short = True
                return
            self._keeps = True
            yield item

    def __enter__(self) -> "Interruption":
        self._undo = ExitStack()
        if threading.current_thread() is threading.main_thread():
            for number in SIGNALS:
                before = signal.getsignal(number)
                # Under nohup, or in a program with its own use for it, a hang-up stops nothing.
                if before is not None and (number not in _HANG_UPS or before == signal.SIG_DFL):
                    self._catch(number, before)
            heard = self._listen() if self._owns_process else None
            watcher = threading.Thread(target=self._watch, args=(heard,), daemon=True)
            watcher.start()
            self._undo.callback(watcher.join)
            self._undo.callback(self._left.set)
        return self

    def __exit__(self, *_: object) -> None:
        self._undo.close()

    def _catch(self, number: int, before: Any) -> None:
        signal.signal(number, self._handle)
        self._undo.callback(signal.signal, number, before)

    def _handle(self, number: int, _frame: object) -> None:
        self._ctrl_cs += number == signal.SIGINT
        self.request(number)
        if self._ctrl_cs > 1 and number == signal.SIGINT:
            raise KeyboardInterrupt
        if self._overdue and self._droppable:
            self._overdue = False
            raise KeyboardInterrupt

    def _listen(self) -> socket.socket:
        """Gets each signal's number even while the main thread is in native code."""
        heard, told = map(self._undo.enter_context, socket.socketpair())
        heard.setblocking(False)
        told.setblocking(False)
        self._undo.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(told.fileno()))
        return heard

    def _watch(self, heard: socket.socket | None) -> None:
        while not (self.signal or self._left.wait(_POLL)):
            with suppress(BlockingIOError):
                if heard and (number := heard.recv(1)[0]) in SIGNALS:
                    self.request(number)
        self._left.wait(GRACE)
        while not self._left.is_set():
            with self._exiting:
                if self._droppable:
                    return self._drop()
            self._left.wait(_POLL)

    def _drop(self) -> None:
        if self._owns_process and not self._keeps:
            try:
                for call in reversed(self.on_exit):
                    call()
            finally:
                os._exit(self.exit_code)
        self._overdue = True
        if sys.platform == "win32":
            _thread.interrupt_main(signal.SIGTERM)
        else:  # a real signal, since only that ends a wait for a lock
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
