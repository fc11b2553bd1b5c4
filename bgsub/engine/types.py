"""What passes between the engine's parts."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from bgsub.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Shot:
    """A frame on its way through the engine."""

    position: int  # from 0, among the frames read
    work: Array  # at work size, in the input's depth and channels
    full: Array | None  # None where no output needs it, or memory is short
    index: int = 0  # from 0, in the source
    time: float = 0.0
    name: str | None = None


class Background:
    """One frame's background, drawn at full size only if an output asks for it.

    Frames whose backgrounds look the same share one of these.
    """

    def __init__(self, draw: Callable[[], Array]) -> None:
        self._draw = draw
        self._pixels: Array | None = None

    def pixels(self) -> Array:
        if self._pixels is None:
            self._pixels = self._draw()
        return self._pixels

    def resembles(self, other: "Background") -> bool:
        return False


@dataclass(frozen=True, eq=False)
class Finding:
    things: Array  # at work size, 0 or 255
    shadows: Array | None
    background: Background
    foreign: bool = False  # the model has no background like this frame


class Model(Protocol):
    """A background that has been learnt. Its methods may run on several threads at once."""

    def subtract(self, shot: Shot) -> Finding: ...

    def plate(self) -> Array: ...


class Learner(Protocol):
    def learn(self, samples: Sequence[Shot]) -> tuple[Model, list[int]]:
        """A model, and for each sample a number that it shares with those that look alike."""

    def holds_still(self, shots: Sequence[Shot]) -> bool:
        """Whether these frames, close in time, could give a background of their own."""


class Separator(Protocol):
    """Takes frames in order, and gives each back, perhaps later, with what was found in it."""

    def push(self, shot: Shot) -> Iterator[tuple[Shot, Finding]]: ...

    def flush(self) -> Iterator[tuple[Shot, Finding]]: ...

    def plate(self) -> Array: ...
