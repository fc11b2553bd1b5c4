"""How a command that was stopped by a signal ends."""

from collections.abc import Iterator
from contextlib import contextmanager

from bgsub.cli import INTERRUPTED, complain
from bgsub.commands.interruption import Interruption
from bgsub.errors import BgsubError


@contextmanager
def stoppable() -> Iterator[Interruption]:
    """If nothing could be saved, the command ends with one line and the signal's exit code."""
    with Interruption(owns_process=True) as interruption:
        interruption.on_exit.append(lambda: complain("error", "interrupted"))
        try:
            yield interruption
        except KeyboardInterrupt:
            error = BgsubError("interrupted")
            error.exit_code = interruption.exit_code or INTERRUPTED
            raise error from None
