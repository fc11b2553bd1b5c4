"""`bgsub compare`."""

from dataclasses import dataclass
from typing import Any

import click

from bgsub.cli import complain
from bgsub.cli.flags import config_flag, flags
from bgsub.cli.stopping import stoppable
from bgsub.cli.table_flags import take
from bgsub.config.settings import make_job, run_options
from bgsub.options import option, options_of
from bgsub.report.text_table import one_line
from bgsub.solvers.baselines import VIDEO_METHODS, find_video_method

# The flags of `bgsub run` that mean the same for every method.
_SHARED = (
    "output quality html sensitivity min_area shadows roi detail raw seed "
    "start end step scale fps gray channel slice position threads memory quiet"
)
_USUAL = ("rosl+", "rosl", "rpca-alm", "godec", "grebsmo", "l1-filter", "median", "mog2")


def _parse_methods(value: object) -> tuple[str, ...]:
    words = [word.strip() for word in str(value).split(",") if word.strip()]
    if not words:
        raise ValueError(f"give some of {', '.join(VIDEO_METHODS)}")
    return tuple(dict.fromkeys(find_video_method(word).name for word in words))


@dataclass(frozen=True)
class _Options:
    methods: tuple[str, ...] = option(
        _USUAL, "The methods to compare.", parse=_parse_methods, metavar="LIST"
    )
    truth: str | None = option(None, "True masks, as bgsub eval takes them.", metavar="DIR")


@click.command("compare")
@click.argument("source", metavar="INPUT", type=click.Path(readable=False))
@flags(options_of(_Options).values())
@config_flag
@flags(run_options()[name] for name in _SHARED.split())
def command(source: str, config: str | None, **values: Any) -> int:
    """Run several methods on one input, side by side.

    It writes a labelled video and a table of each method's time, memory, rank and, given the
    truth, F-measure. A config can give each method its own parameters.
    """
    options = take(_Options, values)
    jobs = [
        make_job(values | {"method": name, "save": "background"}, config)
        for name in options.methods
    ]
    from bgsub.commands.compare import compare

    with stoppable() as interruption:
        comparison, folder = compare(source, jobs, options.truth, interruption)
    for warning in comparison.warnings:
        complain("warning", warning)
    if not jobs[0].settings.quiet:
        click.echo(f"{comparison.text()}\nResults are in {one_line(str(folder))}")
    return interruption.exit_code
