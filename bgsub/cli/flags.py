"""Click flags made from declared options."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeVar

import click
from click.shell_completion import CompletionItem

from bgsub.config.files import preset_names, preset_purposes
from bgsub.config.output_names import OUTPUTS
from bgsub.matrix.registry import METHODS
from bgsub.options import Option

F = TypeVar("F", bound=Callable[..., Any])

SHORT_FLAGS = {"output": "-o", "method": "-m", "quiet": "-q"}
_PATHS = ("FILE", "IMAGE", "REGION", "DIR", "FOLDER")
_CONFIG = Option(
    "config", str, None, "Start from a preset, or from a TOML file of settings. Flags override it.",
    metavar="FILE", group="Presets",
)  # fmt: skip


class _Flag(click.Option):
    def __init__(self, *arguments: Any, group: str | None, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.group = group


class GroupedCommand(click.Command):
    """Its help lists the flags under headings, and explains the presets and the outputs."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for flag in self.get_params(ctx):
            if isinstance(flag, click.Option) and (row := flag.get_help_record(ctx)):
                group = getattr(flag, "group", None) or "Other options"
                sections[group] += [row, *_explained_values(flag.name)]
        for title in sorted(sections, key=lambda title: title == "Other options"):
            with formatter.section(title):
                formatter.write_dl(sections[title], col_max=24)


def _explained_values(name: str | None) -> list[tuple[str, str]]:
    if name == "save":
        return [(f"    {word}", output.help) for word, output in OUTPUTS.items()]
    if name == "config":
        return [(f"    {word}", full) for word, (_, full) in preset_purposes().items()]
    return []


def flags(options: Iterable[Option], hidden: bool = False) -> Callable[[F], F]:
    """Add a flag for each option. A flag that is not given arrives as None."""

    def decorate(function: F) -> F:
        for declared in reversed(list(options)):
            function = _flag(declared, hidden)(function)
        return function

    return decorate


def config_flag(function: F) -> F:
    return _flag(_CONFIG)(function)


def given(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _flag(declared: Option, hidden: bool = False) -> Callable[[F], F]:
    names = [declared.flag, declared.name]
    if declared.kind is bool:
        names[0] += f"/--no-{declared.flag[2:]}"
    if declared.name in SHORT_FLAGS:
        names.insert(0, SHORT_FLAGS[declared.name])
    make = partial(click.option, *names, cls=_Flag, group=declared.group, hidden=hidden)
    if declared.kind is bool:
        return make(default=None, help=declared.help)

    default = declared.default
    shown = ",".join(map(str, default)) if isinstance(default, tuple) else default
    notes = [declared.range, "" if shown in (None, "") else f"default: {shown}"]
    return make(
        type=str if declared.parse else declared.kind,
        metavar=declared.metavar or "|".join(declared.choices) or None,
        help=declared.help + (f" [{'; '.join(filter(None, notes))}]" if any(notes) else ""),
        multiple=declared.repeated,
        callback=(lambda _context, _flag, values: values or None) if declared.repeated else None,
        shell_complete=lambda _context, _flag, start: _complete(declared, start),
    )


def _complete(declared: Option, start: str) -> list[CompletionItem]:
    words: Iterable[str] = declared.choices
    if declared.name == "save":
        *chosen, _ = start.split(",")
        names = [name for name in OUTPUTS if name not in chosen] + ["none"] * (not chosen)
        words = [",".join([*chosen, name]) for name in names]
    elif declared.name == "config":
        words = preset_names()
    elif declared.name == "method":
        words = words or METHODS
    found = [CompletionItem(word) for word in words if word.startswith(start)]
    # Bash offers either words or files, so files come only where no word fits.
    if not found and declared.metavar in _PATHS:
        return [CompletionItem(start, type="file")]
    return found
