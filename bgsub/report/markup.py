"""Fills the templates in `pages/`. Every value is escaped, unless it is `Html` made here."""

import os
import re
from binascii import b2a_base64
from collections.abc import Container, Iterable, Sequence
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


def file_links(names: Iterable[str]) -> Html:
    return tag("ul", [tag("li", tag("a", name, href=link(name))) for name in names], class_="files")


def data_url(jpeg: bytes) -> Html:
    return Html(f"data:image/jpeg;base64,{b2a_base64(jpeg, newline=False).decode()}")


def image(jpeg: bytes, description: str) -> Html:
    return tag("img", src=data_url(jpeg), alt=description)


def table(
    columns: Sequence[str],
    rows: Iterable[Sequence[object]],
    formats: Sequence[str],
    best: Container[tuple[int, int]] = (),
) -> Html:
    """As `format_table`, but cells may be `Html`. `best` has the row and column of those to mark.

    Each cell carries its heading, which shows where a narrow screen stacks them.
    """
    values = list(rows)
    kinds = [
        "number" if any(is_number(row[index]) for row in values) else None
        for index in range(len(columns))
    ]

    def cell(row: int, column: int) -> Html:
        value = values[row][column]
        shown = value if isinstance(value, Html) else cell_text(value, formats[column])
        return tag(
            "td",
            tag("mark", shown) if (row, column) in best else shown,
            class_=kinds[column],
            data_label=None if value is None else columns[column],
        )

    head = tag("tr", [tag("th", c, class_=kind) for c, kind in zip(columns, kinds, strict=True)])
    body = [tag("tr", [cell(r, c) for c in range(len(columns))]) for r in range(len(values))]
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
    scripts: Sequence[str] = (),
    way_back: Html | None = None,
    icon: bytes | None = None,
    **values: object,
) -> str:
    """A whole page that needs no other file. `values` fill the template that `kind` names."""
    listed = tag("ul", [tag("li", line) for line in warnings], class_="warnings")
    return _filled(
        "page.html",
        kind=kind,
        title=title,
        icon=data_url(icon) if icon else "data:,",
        way_back=way_back and tag("nav", way_back),
        style=_read("style.css"),
        facts=headline,
        warnings=listed if warnings else None,
        body=_filled(f"{kind}.html", **values),
        scripts=[tag("script", _read(name)) for name in scripts],
        version=__version__,
    )


def _filled(template: str, **values: object) -> Html:
    # One pass, so that a value which looks like a slot is never filled in its turn.
    return Html(_SLOT.sub(lambda slot: markup(values[slot[1]]), _read(template)))


def _read(name: str) -> Html:
    return Html((_PAGES / name).read_text(encoding="utf-8"))
