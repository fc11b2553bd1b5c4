"""bgsub track: split the foreground into flows of objects that move together."""

from typing import Any

import click

from bgsub.cli.flags import flags, given
from bgsub.cli.table_flags import OutputOptions, options, take
from bgsub.matrix.paper_parameters import TrackParameters
from bgsub.video.selection import Selection


@click.command("track")
@click.argument("video", type=click.Path(readable=False))
@flags(options(TrackParameters, Selection, OutputOptions))
def command(video: str, **values: Any) -> None:
    """Split the foreground into flows that move together (SST).

    Each flow gets flowN.mp4, with its pixels on black, and flowN.csv, with its transform in
    each frame. It suits a span of a few seconds: choose one with --start and --end.
    """
    output = take(OutputOptions, values)

    from bgsub.commands.subspace_tracking import track

    report = track(video, output.output, quiet=output.quiet, **given(values))
    summary = (
        f"flow {number}: frames {flow['first_frame']} to {flow['last_frame']}, "
        f"{flow['share_of_foreground']:.0%} of the foreground"
        for number, flow in enumerate(report["flows"], 1)
    )
    output.show(report, summary)
