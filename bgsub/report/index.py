"""index.html: a batch's inputs, with the failures and then the busiest first."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from bgsub.report.markup import Html, bar, clock, facts, link, page, table, tag

_COLUMNS = ["Input", "Status", "How much moved", "Mean", "Peak", "Frames", "Length", "Run time"]
_FORMATS = ["", "", "", ".2%", ".1%", "", "", ".1f"]

Row = Mapping[str, Any]


def index_page(rows: Iterable[Row]) -> str:
    """Each row has `input`, `status`, `folder` (relative to the page), `error` and `report`."""
    ordered = sorted(rows, key=lambda row: (row["status"] != "failed", -_moved(row)))
    most = max(map(_moved, ordered), default=0) or 1
    counts = Counter(row["status"] for row in ordered)
    return page(
        "batch",
        f"{len(ordered):,} input{'s' * (len(ordered) != 1)}",
        facts((status, f"{count:,}") for status, count in counts.items()),
        table=table(_COLUMNS, [_cells(row, most) for row in ordered], _FORMATS),
    )


def _moved(row: Row) -> float:
    return row["report"]["motion"]["mean_share"] if row["report"] else 0.0


def _cells(row: Row, most: float) -> list[object]:
    report, name = row["report"], row["input"]
    if report and row["folder"] is not None:
        file = "report.html" if report["parameters"].get("html") else "report.json"
        name = tag("a", name, href=link(f"{row['folder']}/{file}"))
    notes = [row["error"]] if row["error"] else report["warnings"] if report else []
    start: list[Html] = [
        tag("div", name, [tag("small", note) for note in notes], class_="name"),
        tag("span", row["status"], class_=f"status {row['status']}"),
    ]
    if not report:
        return [*start, *[None] * (len(_COLUMNS) - len(start))]
    return [
        *start,
        bar(_moved(row) / most),
        _moved(row),
        report["motion"]["peak_share"],
        report["frames"],
        clock(report["duration"]),
        report["seconds"]["total"],
    ]
