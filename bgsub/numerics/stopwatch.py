"""Where a run's time goes. Stages overlap on several threads, so they may add up to more."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from numba.core import event

T = TypeVar("T")
R = TypeVar("R")

STAGES = ("decode", "decompose", "mask", "encode", "compile")


class Stopwatch(event.Listener):
    """Also hears Numba compile, and keeps that time out of the stage that waited for it."""

    def __init__(self) -> None:
        self.seconds = dict.fromkeys(STAGES, 0.0)
        self._on_compile: Callable[[], None] | None = None
        self._lock = threading.Lock()
        self._depth = 0
        self._compile_start = 0.0

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        start, compiled = time.perf_counter(), self.seconds["compile"]
        try:
            yield
        finally:
            spent = time.perf_counter() - start - (self.seconds["compile"] - compiled)
            with self._lock:
                self.seconds[name] += max(0.0, spent)

    def timed(self, name: str, function: Callable[[T], R]) -> Callable[[T], R]:
        def call(argument: T) -> R:
            with self.stage(name):
                return function(argument)

        return call

    def timed_items(self, name: str, items: Iterator[T]) -> Iterator[T]:
        while True:
            with self.stage(name):
                if (item := next(items, None)) is None:
                    return
            yield item

    @contextmanager
    def listening(self, on_compile: Callable[[], None] | None = None) -> Iterator[None]:
        self._on_compile = on_compile
        try:
            with event.install_listener("numba:compile", self):
                yield
        finally:
            self._on_compile = None  # or a cycle through it would keep the run's samples

    # Numba compiles under one lock, so these two never run on two threads at once.
    def on_start(self, _: event.Event) -> None:
        if self._on_compile:
            self._on_compile()
            self._on_compile = None
        if not self._depth:
            self._compile_start = time.perf_counter()
        self._depth += 1

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        if not self._depth:
            self.seconds["compile"] += time.perf_counter() - self._compile_start
