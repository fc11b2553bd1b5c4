"""`bgsub compare`."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import click

from bgsub.cli import complain
from bgsub.cli.flags import GroupedCommand, config_flag, flags
from bgsub.cli.stopping import stoppable
from bgsub.cli.table_flags import take
from bgsub.config.settings import Job, make_job, run_options
from bgsub.errors import UsageError
from bgsub.matrix.baselines import VIDEO_METHODS, find_video_method
from bgsub.options import Use, grouped, option, options_of
from bgsub.outputs.text_table import one_line

_LOW_RANK_AND_MEDIAN = ("rosl+", "rosl", "rpca-alm", "godec", "grebsmo", "l1-filter", "median")
_USUAL = (*_LOW_RANK_AND_MEDIAN, "mog2")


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


@click.command("compare", cls=GroupedCommand)
@click.argument("source", metavar="INPUT", type=click.Path(readable=False))
@flags(grouped("Comparing", options_of(_Options).values()).values())
@config_flag
@flags(run_options(Use.COMPARE).values())
def command(source: str, config: str | None, **values: Any) -> int:
    """Run several methods on one input, or on a folder of labelled clips, side by side.

    It writes a labelled video and a table of each method's time, solve time, memory and rank.
    Given the truth, it adds the F-measure, and that of a second run with --raw, which --no-raw
    leaves out. A config can give each method its own parameters.
    """
    options = take(_Options, values)

    def make_jobs(methods: tuple[str, ...], **fixed: Any) -> list[Job]:
        shared = values | fixed | {"save": "background"}
        return [make_job(shared | {"method": name}, config) for name in methods]

    methods = options.methods
    try:
        jobs = make_jobs(methods)
    except UsageError as error:
        if methods is not _USUAL:
            raise
        methods = _LOW_RANK_AND_MEDIAN
        jobs = make_jobs(methods)
        complain("warning", f"mog2 is left out, since {str(error).removesuffix(': drop one')}")
    raw_jobs = []
    if values.get("raw") is None and not jobs[0].settings.raw:
        with suppress(UsageError):  # a config's plate or model has no raw form
            raw_jobs = make_jobs(methods, raw=True)
    from bgsub.commands.compare import compare
    from bgsub.commands.compare_clips import compare_clips, labelled_clips

    with stoppable() as interruption:
        if clips := labelled_clips(source, options.truth):
            comparison, folder = compare_clips(source, clips, jobs, raw_jobs, interruption)
        else:
            comparison, folder = compare(source, jobs, raw_jobs, options.truth, interruption)
    for warning in comparison.warnings:
        complain("warning", warning)
    if not jobs[0].settings.quiet:
        click.echo(f"{comparison.text()}\nResults are in {one_line(str(folder))}")
    return interruption.exit_code
