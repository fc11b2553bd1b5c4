"""Small text files, in whatever encoding an editor or a spreadsheet saved them. No NumPy."""

import codecs
import os
import re

from bgsub.errors import InputError

MEGABYTE = 1_000_000

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")
_DOS_END_OF_FILE = "\x1a"
_HEAD = 4096


def read_text(path: str | os.PathLike[str], limit: int = MEGABYTE) -> str:
    """The text of a file or pipe of at most `limit` bytes, with "\\n" as its only line end."""
    too_large = InputError(
        f"{path}: over the limit of {limit / MEGABYTE:g} MB: give a smaller file"
    )
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size > limit:
                raise too_large
            data = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file: check the path") from None
    except IsADirectoryError:
        raise InputError(f"{path}: is a folder: give a text file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}): check the path") from None
    if len(data) > limit:
        raise too_large
    text = _decode(data)
    if text is None:
        raise InputError(f"{path}: not a text file: save it as plain text in UTF-8")
    # Files that were joined with `cat` have byte order marks in the middle too.
    return re.sub("\r{1,2}\n|\r", "\n", text.replace("\ufeff", ""))


def _decode(data: bytes) -> str | None:
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding).removesuffix(_DOS_END_OF_FILE)
        except UnicodeDecodeError:
            continue
        return None if _CONTROL.search(text) else text
    return None


def _likely_encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return [encoding]
    head = data[:_HEAD]
    if b"\0" not in head:
        return ["utf-8", "cp1252"]
    # Wide text without a mark shows itself by where the zero bytes of its ASCII letters fall.
    if not any(head[2::4] + head[3::4]):
        return ["utf-32-le"]
    if not any(head[0::4] + head[1::4]):
        return ["utf-32-be"]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros):
            return [encoding]
    return []
