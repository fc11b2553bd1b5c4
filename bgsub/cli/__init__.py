"""The `bgsub` command. Each subcommand is `command` in the module of its name.

Nothing here or at the top of those modules may import NumPy, OpenCV or Numba.
"""

import atexit
import errno
import gc
import logging
import os
import re
import sys
import threading
from importlib import import_module

import click

from bgsub import __version__
from bgsub.commands.console import forgiving_console
from bgsub.errors import LOG, BgsubError, UsageError, suggest
from bgsub.installation import opencv_remedy
from bgsub.numerics.heap import share_one_heap
from bgsub.outputs.text_table import one_line
from bgsub.video.sources import READER_THREAD, redact, without_secrets

SECTIONS: dict[str, list[str]] = {
    "Video": ["preview", "run", "watch", "info", "compare", "eval", "methods"],
    "Matrices and the papers' other methods": ["decompose", "cluster", "track", "multilabel"],
}
INTERRUPTED = 130


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for names in SECTIONS.values() for name in names]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in self.list_commands(ctx):
            return import_module(f"bgsub.cli.{cmd_name}").command
        if ctx.resilient_parsing or cmd_name.startswith("-"):
            return None
        remedy = suggest(cmd_name, self.list_commands(ctx))
        raise UsageError(f"unknown command '{cmd_name}': {remedy}")

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, names in SECTIONS.items():
            commands = [(name, self.get_command(ctx, name)) for name in names]
            with formatter.section(title):
                formatter.write_dl([(n, c.get_short_help_str(66)) for n, c in commands if c])


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="bgsub")
def group() -> None:
    """Split a video into its background and what moves in front of it.

    Start with `bgsub run VIDEO`, or try settings first with `bgsub preview VIDEO`.
    """


def complain(kind: str, message: str) -> None:
    """One line on stderr. Any message may quote an argument, so none may hold a URL's secret."""
    # A path or a repr made of a URL no longer looks like one.
    for word in sys.argv:
        message = message.replace(word, without_secrets(word))
        if login := re.search(r"://([^/:@]*:.+)@", word):
            for spelling in (login[1], repr(login[1])[1:-1]):
                message = message.replace(f"{spelling}@", "***@")
    click.echo(f"bgsub: {kind}: {one_line(redact(message))}", err=True)


def _start_without_collecting() -> None:
    """Imports make many objects and no garbage. Searching them is a tenth of a short run."""

    def collect_again() -> None:
        gc.freeze()
        gc.enable()

    gc.disable()
    later = threading.Timer(2, collect_again)
    later.daemon = True
    later.start()
    atexit.register(gc.freeze)


def main() -> None:
    # BLAS is held to one thread, and its idle ones would spin while they load.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Damage gets our own warning. OpenCV reads this once for good, so only the command may set it.
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    share_one_heap()
    _start_without_collecting()
    LOG.addHandler(logging.NullHandler())
    with forgiving_console() as failures:
        code = _dispatch()
        # A reader that has left, such as `head`, or a closed terminal needs no word.
        if failures and failures[0].errno not in (errno.EPIPE, errno.EIO):
            cause = (failures[0].strerror or "failed").lower()
            complain("error", f"cannot write to stdout: {cause}; send it elsewhere")
    code = code or int(bool(failures))
    # Python would wait for a silent camera's last read, of which nothing is needed.
    if any(thread.name == READER_THREAD for thread in threading.enumerate()):
        os._exit(code)
    sys.exit(code)


def _dispatch() -> int | None:
    try:
        # `bgsub run` expands patterns itself, and knows a name with brackets from one.
        return group.main(prog_name="bgsub", standalone_mode=False, windows_expand_args=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.ClickException as error:
        return _fail(" ".join(error.format_message().split()), error.exit_code)
    except BgsubError as error:
        return _fail(str(error), error.exit_code)
    except ImportError as error:
        if remedy := opencv_remedy(error):
            return _fail(remedy, 1)
        raise
    except MemoryError:
        return _fail("out of memory: free some, or give a smaller input", 1)
    except click.Abort:
        return _fail("interrupted", INTERRUPTED)


def _fail(message: str, code: int) -> int:
    complain("error", message)
    return code
