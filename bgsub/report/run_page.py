"""report.html, from a run's report and its digest."""

import os
from binascii import b2a_base64
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from bgsub.report.charts import activity_chart, axis, convergence_chart, stage_chart
from bgsub.report.digest import Digest, Moment
from bgsub.report.markup import Html, clock, facts, link, page, tag

PAGE = "report.html"

Report = Mapping[str, Any]


def report_page(report: Report, digest: Digest, folder: str | os.PathLike[str]) -> str:
    """`folder` is where the page will lie, beside the report's files."""
    start, duration, files = digest.timeline.start, report["duration"], report["files"]
    heatmap = tag(
        "section", tag("h2", "Where objects moved"), tag("img", src="heatmap.png", alt="")
    )
    return page(
        "run",
        PurePath(report["input"]).name or report["input"],
        _facts(report, digest),
        report["warnings"],
        "player.js",
        start=start,
        end=start + duration,
        period=1 / report["fps"],
        peak=digest.peak_seconds,
        aspect=f"{digest.aspect:.4f}",
        panels=[
            _input_panel(report, digest, folder),
            _output_panel("background", digest.plate, report, start),
            _output_panel("foreground", digest.foreground, report, start),
        ],
        activity=activity_chart(digest, duration),
        axis=axis(*(clock(start + duration * quarter / 4) for quarter in range(5))),
        peak_share=f"{report['motion']['peak_share']:.2%}",
        events=[_event(moment) for moment in digest.moments],
        events_note=_events_note(digest, files),
        plate=_image(digest.plate, "The empty scene"),
        heatmap="heatmap.png" in files and heatmap,
        stages=stage_chart(report["seconds"]),
        solver=_solver(report),
        command=report["command"],
        files=[tag("li", tag("a", name, href=link(name))) for name in (*files, "report.json")],
    )


def _facts(report: Report, digest: Digest) -> Html:
    memory, size, shown = (report[key] for key in ("peak_memory_mb", "pixel_size", "preview_range"))
    return facts(
        [
            ("Events", f"{digest.event_count:,}"),
            ("Frames with motion", f"{report['motion']['frames']:,} of {report['frames']:,}"),
            ("Length", clock(report["duration"])),
            ("Picture", f"{report['width']}×{report['height']}, {report['fps']:.4g} frames/s"),
            ("Pixel", size and "{width:.4g}×{height:.4g} {unit}".format(**size)),
            ("Black to white", shown and "{:,.8g} to {:,.8g}".format(*shown)),
            ("Method", report["method"]),
            ("Run time", f"{report['seconds']['total']:,.1f} s"),
            ("Peak memory", memory and f"{memory:,.0f} MB"),
        ]
    )


def _input_panel(report: Report, digest: Digest, folder: str | os.PathLike[str]) -> Html:
    path, codec, url = digest.input_path, digest.input_codec, None
    if path is None:
        why = "A browser cannot play this kind of input."
    elif digest.input_start is None:
        why = f"A browser cannot play {codec} in {PurePath(path).suffix or 'this file'}."
    elif report["parameters"]["fps"]:
        why = "With --fps, the input would not play in step."
    else:
        why = "The input has moved, or this browser cannot play it."
        try:
            url = link(os.path.relpath(path, folder))
        except ValueError:
            why = "The input is on another drive."
    zero = -(digest.input_start or 0)
    return _panel("Input", digest.frame, f"{why} This is its busiest frame.", url, zero)


def _output_panel(name: str, still: bytes, report: Report, start: float) -> Html:
    url = f"{name}.mp4" if f"{name}.mp4" in report["files"] else None
    why = f"{url} cannot be played." if url else f"No {name}.mp4 was saved."
    shown = "the plate" if name == "background" else "the busiest frame"
    return _panel(name.capitalize(), still, f"{why} This is {shown}.", url, start)


def _panel(title: str, still: bytes, why_still: str, url: str | None, start: float) -> Html:
    """The still and its reason show if there is no video, or once the video has failed."""
    video = url and tag("video", src=url, muted="", playsinline="", data_start=start)
    return tag(
        "figure",
        tag("div", video, _image(still, title), class_="screen"),
        tag("figcaption", tag("b", title), tag("span", f" {why_still}")),
        class_=None if url else "still",
    )


def _event(moment: Moment) -> Html:
    frames = f"Event {moment.number:,}, frames {moment.first_frame:,}–{moment.last_frame:,}"
    return tag(
        "button",
        _image(moment.picture, ""),
        tag("b", f"{clock(moment.start)} – {clock(moment.end)}"),
        tag("small", frames),
        data_time=moment.start,
    )


def _events_note(digest: Digest, files: list[str]) -> str:
    if not digest.event_count:
        return "No event was found."
    note = "Each picture is the event's busiest frame. Click one to go to its start."
    if digest.event_count == len(digest.moments):
        return note
    table = "events.csv" if "events.csv" in files else "--save events"
    shown = f"These are the {len(digest.moments)} busiest of {digest.event_count:,}"
    return f"{shown}; {table} lists them all. {note}"


def _solver(report: Report) -> list[Html | None]:
    solves = report["learning"]["solves"]
    if not solves:
        return [tag("p", "This run solved no decomposition.", class_="note")]
    verdict, kind = ("yes", "done") if report["converged"] else ("no", "failed")
    chart = convergence_chart(report["convergence"])
    known = [
        ("Converged", tag("span", verdict, class_=kind)),
        ("Rank", report["rank"]),
        ("Iterations", report["iterations"]),
        ("Solves", solves),
    ]
    note = "The residual in the last solve, on a logarithmic scale."
    return [facts(known), chart, chart and tag("p", note, class_="note")]


def _image(jpeg: bytes, description: str) -> Html:
    data = b2a_base64(jpeg, newline=False).decode()
    return tag("img", src=Html(f"data:image/jpeg;base64,{data}"), alt=description)
