"""Fills the templates in `pages/`. Every value is escaped, unless it is `Html` made here."""

import os
import re
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from urllib.parse import quote

from bgsub import __version__
from bgsub.report.text_table import cell_text, is_number

_PAGES = Path(__file__).with_name("pages")
_SLOT = re.compile(r"\{\{(\w+)\}\}")
# Controls, changes of the text's direction, and a file name's bytes that are not UTF-8.
_UNSEEN = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


class Html(str):
    """Markup, as opposed to text."""


def markup(value: object) -> Html:
    """Of text, a number, `Html`, or a list of those. None and False give nothing."""
    if isinstance(value, Html):
        return value
    if isinstance(value, list):
        return Html("".join(map(markup, value)))
    text = "" if value is None or value is False else str(value)
    return Html(escape(_UNSEEN.sub(lambda found: ascii(found[0])[1:-1], text)))


def tag(name: str, *children: object, **attributes: object) -> Html:
    """`class_` gives class, and `data_time` data-time. An attribute that is None is left out."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{markup(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    rest = "" if name == "img" else f"{markup(list(children))}</{name}>"
    return Html(f"<{name}{listed}>{rest}")


def link(path: str) -> str:
    """A relative path as a URL, in which no character has a meaning but the slash."""
    return quote(os.fsencode(path.replace(os.sep, "/")))


def table(
    columns: Sequence[str], rows: Iterable[Sequence[object]], formats: Sequence[str] = ()
) -> Html:
    """As `format_table`, but cells may be `Html`."""
    values, specs = list(rows), formats or [""] * len(columns)
    kinds = [
        "number" if any(is_number(row[index]) for row in values) else None
        for index in range(len(columns))
    ]

    def cell(value: object, spec: str, kind: str | None) -> Html:
        return tag("td", value if isinstance(value, Html) else cell_text(value, spec), class_=kind)

    head = tag("tr", [tag("th", c, class_=kind) for c, kind in zip(columns, kinds, strict=True)])
    body = [tag("tr", list(map(cell, row, specs, kinds))) for row in values]
    return tag("div", tag("table", tag("thead", head), tag("tbody", body)), class_="scrolls")


def facts(pairs: Iterable[tuple[str, object]]) -> Html:
    """Named values. Those that are None are left out."""
    known = [(name, value) for name, value in pairs if value is not None]
    return tag("dl", [tag("div", tag("dt", n), tag("dd", v)) for n, v in known], class_="facts")


def bar(share: float) -> Html:
    return tag("div", tag("i", style=f"width:{share:.1%}"), class_="bar")


def clock(seconds: float) -> str:
    """M:SS.s, or H:MM:SS from an hour on."""
    minutes, tenths = divmod(round(seconds * 10), 600)
    if minutes < 60:
        return f"{minutes}:{tenths / 10:04.1f}"
    return f"{minutes // 60}:{minutes % 60:02}:{tenths // 10:02}"


def page(
    kind: str,
    title: str,
    headline: Html,
    warnings: Sequence[str] = (),
    script: str | None = None,
    **values: object,
) -> str:
    """A whole page that needs no other file. `values` fill the template that `kind` names."""
    listed = tag("ul", [tag("li", line) for line in warnings], class_="warnings")
    return _filled(
        "page.html",
        kind=kind,
        title=title,
        style=_read("style.css"),
        facts=headline,
        warnings=listed if warnings else None,
        body=_filled(f"{kind}.html", **values),
        script=script and tag("script", _read(script)),
        version=__version__,
    )


def _filled(template: str, **values: object) -> Html:
    # One pass, so that a value which looks like a slot is never filled in its turn.
    return Html(_SLOT.sub(lambda slot: markup(values[slot[1]]), _read(template)))


def _read(name: str) -> Html:
    return Html((_PAGES / name).read_text(encoding="utf-8"))
