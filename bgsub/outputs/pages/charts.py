"""The shapes of report.html's charts, in a box of 1000 by 100 that stretches to any width."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bgsub.outputs.pages.digest import ActivityTimeline

_MOST_POINTS = 300


class Curve(NamedTuple):
    points: str
    lowest: float
    highest: float


def activity_path(line: ActivityTimeline, duration: float) -> str:
    """A square root keeps a small mover visible beside a large one."""
    top = max(line.peaks) or 1
    step = line.period * line.frames_per_bin / duration * 1000
    steps = "".join(
        f"V{100 - 92 * math.sqrt(peak / top):.1f}H{min(1000, (i + 1) * step):.1f}"
        for i, peak in enumerate(line.peaks)
    )
    return f"M0 100{steps}H1000V100Z"


def convergence_curve(residuals: Sequence[float]) -> Curve | None:
    """On a logarithmic scale. None if there is no curve to draw."""
    points = [(i, math.log10(r)) for i, r in enumerate(residuals) if 0 < r < math.inf]
    if len(points) < 2:
        return None
    points = [*points[: -1 : 1 + len(points) // _MOST_POINTS], points[-1]]
    low = math.floor(min(level for _, level in points))
    high = max(low + 1, math.ceil(max(level for _, level in points)))
    curve = " ".join(
        f"{1000 * i / (len(residuals) - 1):.1f},{100 * (high - level) / (high - low):.1f}"
        for i, level in points
    )
    return Curve(curve, 10.0**low, 10.0**high)
