"""`bgsub run`."""

from typing import Any

import click

from bgsub.cli import one_line
from bgsub.cli.flags import flags
from bgsub.report.table import format_table
from bgsub.settings import make_job, run_options
from bgsub.workflows.interruption import Interruption


@click.command("run")
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@click.option("--config", metavar="FILE", help="A TOML file or a preset. Flags override it.")
@flags(run_options().values())
def command(inputs: tuple[str, ...], config: str | None, **values: Any) -> int:
    """Split videos into background and foreground.

    An INPUT is a video, a folder of images, a TIFF stack, a .npy file, - for stdin, a camera's
    index or a stream's URL.
    """
    job = make_job(values, config)
    from bgsub.workflows.run import run_job

    with Interruption() as interruption:
        for source in inputs:
            result = run_job(source, job, interruption)
            for warning in result.report["warnings"]:
                click.echo(f"bgsub: warning: {one_line(warning)}", err=True)
            if not job.settings.quiet:
                seconds = result.report["seconds"]
                table = format_table(list(seconds), [list(seconds.values())], [".2f"] * 6)
                click.echo(f"{table}  seconds\nResults are in {one_line(str(result.folder))}")
            if interruption.signal:
                break
    return interruption.exit_code
