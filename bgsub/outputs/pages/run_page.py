"""report.html, from a run's report and its digest."""

import math
import os
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any, NamedTuple

from bgsub.config.output_names import OUTPUTS
from bgsub.outputs.pages.charts import activity_path, convergence_curve
from bgsub.outputs.pages.digest import Digest
from bgsub.outputs.pages.page_rendering import input_title, render
from bgsub.video.sources import source_name

PAGE = "report.html"
PICTURES = dict(output.picture for output in OUTPUTS.values() if output.picture)
_CHANGED = "The input has changed: the file now has another length or size."

Report = Mapping[str, Any]


class Panel(NamedTuple):
    """The still and its reason show if there is no video, or once the video has failed."""

    title: str
    still: bytes
    still_shows: str
    why_still: str
    video: str | None = None  # its path from the page
    attributes: Mapping[str, object] = {}  # of the video, for the player


def report_page(
    report: Report,
    digest: Digest,
    folder: str | os.PathLike[str],
    index: str | None = None,
    name: str | None = None,
) -> str:
    """`folder` is where the page will lie, beside the report's files. `index` is a path from it.

    `name` is that of the input's results, which is numbered if another input took its own.
    """
    title = input_title(report["input"])
    if name and name.rpartition("-")[0] == source_name(report["input"]):
        title += f" ({name})"
    crossings = report.get("crossings", {})
    return render(
        "run.html",
        title=title,
        report=report,
        warnings=report["warnings"],
        digest=digest,
        index=index,
        panels=[_input_panel(report, digest, folder), *_output_panels(report, digest)],
        activity=activity_path(digest.timeline, report["duration"]),
        curve=convergence_curve(report["convergence"]),
        crossings=[(line, *each) for line, counts in crossings.items() for each in counts.items()],
        picture_titles=PICTURES,
    )


def _input_panel(report: Report, digest: Digest, folder: str | os.PathLike[str]) -> Panel:
    def still(why: str) -> Panel:
        return Panel("Input", digest.frame, "its busiest frame", why)

    file = digest.input_file
    if file is None:
        return still("A browser cannot play this kind of input.")
    if file.changed:
        return still("The input changed during the run.")
    if file.lengths is None:
        container = PurePath(file.path).suffix or "this file"
        return still(f"A browser cannot play {file.codec} in {container}.")
    if report["parameters"]["fps"]:
        return still("With --fps, the input would not play in step.")
    try:
        path = os.path.relpath(file.path, folder)
    except ValueError:
        return still("The input is on another drive.")
    attributes = {
        "data-shortest": f"{file.lengths[0]:.3f}",
        "data-longest": f"{file.lengths[1]:.3f}" if file.lengths[1] < math.inf else None,
        "data-size": "{}x{}".format(*digest.input_size) if file.has_square_pixels else None,
        "data-changed": _CHANGED,
    }
    panel = still("The input has moved, or this browser cannot play it.")
    return panel._replace(video=path, attributes=attributes)


def _output_panels(report: Report, digest: Digest) -> list[Panel]:
    stills = {
        "background": (digest.plate, "the plate"),
        "foreground": (digest.foreground, "the busiest frame"),
        "overlay": (digest.frame, "the input's busiest frame"),
        "composite": (digest.foreground, "the busiest frame's foreground"),
    }
    saved = {PurePath(file).stem: file for file in report["files"]}
    panels, start = [], {"data-start": digest.timeline.start}
    for name, still in stills.items():
        if file := saved.get(name):
            plays = file.endswith(".mp4")
            why = f"{file} cannot be played." if plays else f"A browser cannot play {file}."
            panels.append(Panel(name.capitalize(), *still, why, file if plays else None, start))
    return panels
