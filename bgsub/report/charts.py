"""The charts of report.html. They stretch to any width, so their labels are HTML."""

import math
from collections.abc import Mapping, Sequence

from bgsub.report.digest import Digest
from bgsub.report.markup import Html, bar, tag

_MOST_POINTS = 300


def activity_chart(digest: Digest, duration: float) -> Html:
    """A square root keeps a small mover visible beside a large one."""
    line = digest.timeline
    top = max(line.peaks) or 1
    step = line.period * line.frames_per_bin / duration * 1000
    steps = "".join(
        f"V{100 - 92 * math.sqrt(peak / top):.1f}H{min(1000, (i + 1) * step):.1f}"
        for i, peak in enumerate(line.peaks)
    )
    bands = [
        tag(
            "rect",
            x=f"{(moment.start - line.start) / duration * 1000:.1f}",
            width=f"{max(1, (moment.end - moment.start) / duration * 1000):.1f}",
            height=100,
        )
        for moment in digest.moments
    ]
    return _stretched(bands, tag("path", d=f"M0 100{steps}H1000V100Z"))


def stage_chart(seconds: Mapping[str, float]) -> Html:
    longest = max(seconds.values()) or 1
    rows = [
        [tag("dt", name), tag("dd", bar(spent / longest)), tag("dd", f"{spent:,.2f} s")]
        for name, spent in seconds.items()
    ]
    return tag("dl", rows, class_="stages")


def convergence_chart(residuals: Sequence[float]) -> Html | None:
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
    return tag(
        "div",
        tag("div", tag("span", f"{10.0**high:g}"), tag("span", f"{10.0**low:g}"), class_="scale"),
        _stretched(tag("polyline", points=curve)),
        axis("iteration 1", f"{len(residuals):,}"),
        class_="curve",
    )


def axis(*labels: str) -> Html:
    return tag("div", [tag("span", label) for label in labels], class_="axis")


def _stretched(*shapes: object) -> Html:
    return tag(
        "svg", *shapes, viewBox="0 0 1000 100", preserveAspectRatio="none", aria_hidden="true"
    )
