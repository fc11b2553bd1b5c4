"""Ctrl-C and SIGTERM as a request to finish early. A second one stops at once."""

import signal
import threading
from collections.abc import Callable
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Interruption:
    """Catches the signals while it is entered, if this is the main thread."""

    def __init__(self) -> None:
        self.signal: int | None = None
        self.on_request: Callable[[], None] | None = None
        self._before: dict[int, Any] = {}

    @property
    def exit_code(self) -> int:
        return 128 + self.signal if self.signal else 0

    def request(self, number: int, _frame: object = None) -> None:
        if self.signal == number == signal.SIGINT:
            raise KeyboardInterrupt
        self.signal = number
        if self.on_request:
            self.on_request()

    def __enter__(self) -> "Interruption":
        if threading.current_thread() is threading.main_thread():
            self._before = {number: signal.signal(number, self.request) for number in _SIGNALS}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)
