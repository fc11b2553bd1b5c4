"""Errors that users see. Each message is one line: the file, the cause and the remedy."""

import difflib
import logging
from collections.abc import Iterable

LOG = logging.getLogger("bgsub")


class BgsubError(Exception):
    """The root of every error that bgsub raises on purpose."""

    exit_code = 1


class UsageError(BgsubError, ValueError):
    """A bad flag, parameter or config."""

    exit_code = 2


class InputError(BgsubError, ValueError):
    """An input that cannot be read as what it should be."""


class OutputError(BgsubError):
    """A result that cannot be written."""


def log_warnings(warnings: Iterable[str]) -> None:
    """For the Python interface. The command prints its own, and mutes these."""
    for warning in warnings:
        LOG.warning("%s", warning)


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for a word that is not one of `known`."""
    names = list(known)
    close = difflib.get_close_matches(word.lower(), names, n=1)
    return f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(names)}"
