"""Click flags made from declared options."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import click
from click.shell_completion import CompletionItem

from bgsub.options import Option

F = TypeVar("F", bound=Callable[..., Any])

SHORT_FLAGS = {"output": "-o", "method": "-m", "quiet": "-q"}


def flags(options: Iterable[Option]) -> Callable[[F], F]:
    """Add a flag for each option. A flag that is not given arrives as None."""

    def decorate(function: F) -> F:
        for declared in reversed(list(options)):
            function = _flag(declared)(function)
        return function

    return decorate


def given(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _flag(declared: Option) -> Callable[[F], F]:
    names = [declared.flag, declared.name]
    if declared.kind is bool:
        names[0] += f"/--no-{declared.flag[2:]}"
    if declared.name in SHORT_FLAGS:
        names.insert(0, SHORT_FLAGS[declared.name])
    if declared.kind is bool:
        return click.option(*names, default=None, help=declared.help)

    def complete(ctx: click.Context, param: click.Parameter, start: str) -> list[CompletionItem]:
        if not declared.choices:
            return [CompletionItem(start, type="file")]
        return [CompletionItem(word) for word in declared.choices if word.startswith(start)]

    default = declared.default
    shown = ",".join(map(str, default)) if isinstance(default, tuple) else default
    return click.option(
        *names,
        type=str if declared.parse else declared.kind,
        metavar=declared.metavar or "|".join(declared.choices) or None,
        help=declared.help + ("" if shown in (None, "") else f" [default: {shown}]"),
        shell_complete=complete,
    )
