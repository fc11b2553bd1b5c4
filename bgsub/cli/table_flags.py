"""What the commands that read tables of numbers share."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import click

from bgsub.cli.flags import given
from bgsub.options import build, option, options_of
from bgsub.outputs.text_table import one_line


@dataclass(frozen=True)
class OutputOptions:
    output: str | None = option(
        None, "The folder for the results. [default: results/<input's name>]", metavar="FOLDER"
    )
    quiet: bool = option(False, "Print only warnings and errors.")

    def show(self, report: dict[str, Any], summary: Iterable[str]) -> None:
        for warning in report["warnings"]:
            click.echo(f"bgsub: warning: {one_line(warning)}", err=True)
        if not self.quiet:
            click.echo("\n".join([*summary, f"results in {one_line(report['output'])}"]))


@dataclass(frozen=True)
class CsvOptions:
    header: bool | None = option(None, "Whether a CSV's first row names the columns, if in doubt.")
    decimal: str | None = option(
        None, "A CSV's decimal mark, if in doubt.", choices=("point", "comma")
    )

    @property
    def keywords(self) -> dict[str, Any]:
        return {
            "header": self.header,
            "decimal": {"point": ".", "comma": ","}.get(self.decimal or ""),
        }


def take(owner: type[Any], values: dict[str, Any]) -> Any:
    """An `owner` from its own flags, which leave `values`."""
    return build(owner, given({name: values.pop(name) for name in options_of(owner)}))


def options(*owners: type) -> list[Any]:
    return [declared for owner in owners for declared in options_of(owner).values()]
