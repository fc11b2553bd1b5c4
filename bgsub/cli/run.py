"""`bgsub run`."""

from collections import Counter
from contextlib import closing
from itertools import count
from pathlib import Path
from typing import Any

import click

from bgsub.cli import complain
from bgsub.cli.flags import GroupedCommand, config_flag, flags
from bgsub.cli.short_help import short_help_flag
from bgsub.cli.stopping import stoppable
from bgsub.cli.table_flags import take
from bgsub.cli.timing import run_timing
from bgsub.commands.batch.batch_options import BatchOptions
from bgsub.commands.batch.folder_owners import SUMMARY, name_folders, signature
from bgsub.commands.batch.input_lists import read_list
from bgsub.commands.batch.inputs import find_inputs
from bgsub.commands.batch.summary import Outcome, summary_table
from bgsub.commands.batch.task import Task, run_task
from bgsub.commands.interruption import Interruption
from bgsub.commands.workers.pools import ProcessPool
from bgsub.config.settings import Job, make_job, run_options
from bgsub.errors import BgsubError, UsageError
from bgsub.options import grouped, options_of
from bgsub.outputs.object_rows import each_way
from bgsub.outputs.text_table import format_table, one_line
from bgsub.video.sources import Recording, is_live


@click.command("run", cls=GroupedCommand, context_settings={"help_option_names": ["--help"]})
@click.argument("inputs", metavar="INPUT...", nargs=-1, type=click.Path(readable=False))
@config_flag
@flags([*run_options().values(), *grouped("Batches", options_of(BatchOptions).values()).values()])
@short_help_flag
def command(inputs: tuple[str, ...], config: str | None, **values: Any) -> int:
    """Split videos into background and foreground.

    An INPUT is a video, a folder of images, a TIFF stack, a .npy file, - for stdin, a camera's
    index or a stream's URL. Several inputs, a pattern or a folder of videos make a batch, or
    with --join one recording.
    """
    options = take(BatchOptions, values)
    job = make_job(values, config)
    words = [*inputs, *_listed(options.from_list)]
    if not (sources := find_inputs(words, job.settings.output, job.settings.join)):
        raise UsageError("there is no input to run: name a video, as in bgsub run VIDEO")
    alone = len(words) == 1 and sources == words and not options.from_list
    if job.settings.join:
        sources, alone = [Recording(sources)], True
    with stoppable() as interruption:
        if alone and not options.scheduler:
            outcome = _run_one(sources[0], job, options, interruption)
            _show(outcome, job, options)
            is_lost = is_live(sources[0]) and not outcome.complete
            return interruption.exit_code or int(is_lost)
        outcomes = _run_many(sources, job, options, interruption)
    return interruption.exit_code or int(not all(each.complete for each in outcomes))


def _listed(path: str | None) -> list[str]:
    try:
        return [] if path is None else read_list(path)
    except BgsubError as error:
        raise UsageError(str(error)) from None  # exit 1 would say that some inputs were run


def _run_one(source: str, job: Job, options: BatchOptions, interruption: Interruption) -> Outcome:
    output = job.settings.output
    (name,) = name_folders([source], output, take_over=not options.skip_existing)
    task = Task(source, Path(output, name), job, signature(source, job))
    outcome = task.pending()
    if options.json:
        interruption.on_exit.append(lambda: click.echo(task.pending().json_line()))
    try:
        with closing(ProcessPool(job.settings, options.jobs)) as processes:
            pool = processes if processes.slots() > 1 else None
            skipped = options.skip_existing and task.skipped()
            outcome = skipped or run_task(task, interruption, pool)
    except BgsubError as error:
        outcome = task.failed(str(error))
        raise
    finally:
        if options.json:
            click.echo(outcome.json_line())
    for warning in outcome.warnings:
        complain("warning", warning)
    if outcome.folder:
        from bgsub.commands.batch.overview import follow_run

        for warning in follow_run(outcome.folder, job.settings, lambda: interruption.signal):
            complain("warning", warning)
    return outcome


def _show(outcome: Outcome, job: Job, options: BatchOptions) -> None:
    if job.settings.quiet or options.json:
        return
    folder = one_line(str(outcome.folder))
    if outcome.report and outcome.status != "skipped":
        found = outcome.report.get("events")
        events = "" if found is None else f"{_events(found)}. "
        lines = [run_timing(outcome.report), *_crossings([outcome])]
        click.echo("\n".join([*lines, f"{events}Results are in {folder}"]))
    else:
        click.echo(f"Skipped: the results in {folder} are up to date")


def _run_many(
    sources: list[str], job: Job, options: BatchOptions, interruption: Interruption
) -> list[Outcome]:
    from bgsub.commands.batch.driver import run_batch

    quiet, numbers = job.settings.quiet, count(1)

    def announce(outcome: Outcome) -> None:
        number = next(numbers)
        if outcome.error:
            complain("error", outcome.error)
        elif not quiet and outcome.status != "pending":
            line = f"[{number}/{len(sources)}] {outcome.status}: {outcome.input}"
            click.echo(one_line(line), err=True)
        for warning in outcome.warnings if outcome.status != "skipped" else ():
            complain("warning", f"{outcome.input}: {warning.removeprefix(f'{outcome.input}: ')}")
        if options.json:
            click.echo(outcome.json_line())

    outcomes = run_batch(
        sources, job, options, interruption, announce, lambda text: complain("warning", text)
    )
    if not (quiet or options.json):
        summary = one_line(str(Path(job.settings.output, SUMMARY)))
        table = f"{_closing_table(outcomes)}. The summary is in {summary}"
        click.echo("\n".join([table, *_crossings(outcomes)]))
    return outcomes


def _closing_table(outcomes: list[Outcome]) -> str:
    """With each input's count of events as a last column, if they were looked for."""
    table = summary_table(outcomes)
    counts = [(each.report or {}).get("events") for each in outcomes]
    if all(found is None for found in counts):
        return table
    *lines, totals = table.split("\n")
    cells = format_table(["events"], ([found] for found in counts)).split("\n")
    rows = (f"{line}  {cell}" for line, cell in zip(lines, cells, strict=True))
    return "\n".join([*rows, f"{totals}; {_events(sum(found or 0 for found in counts))}"])


def _crossings(outcomes: list[Outcome]) -> list[str]:
    """Each line's totals, over all the inputs."""
    totals: dict[str, Counter[str]] = {}
    for each in outcomes:
        for name, counts in (each.report or {}).get("crossings", {}).items():
            totals.setdefault(name, Counter()).update(counts)
    return [f"Crossings of {name}: {each_way(counts)}" for name, counts in totals.items()]


def _events(count: int) -> str:
    return f"{count:,} event{'s' * (count != 1)}"
