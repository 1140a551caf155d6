"""The one place that decides how a user's text file is encoded."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from ..equation.errors import InputError

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8-sig",
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _as_code_page(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Falling back as the bytes arrive needs no second pass, so it suits a pipe or a huge file.
codecs.register_error("dfbdp_code_page", _as_code_page)


def _detect(head: bytes) -> str | None:
    """The codec for a file that starts with `head`, or None if it is not text."""
    if head.startswith(_WORKBOOKS):
        return None
    for marks, encoding in _MARKS.items():
        if head.startswith(marks):
            return encoding
    if b"\0" not in head:
        return "utf-8"
    # Our files are mostly ASCII, which only the right width and byte order will show.
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        text = head.decode(encoding, "replace")
        if "\0" not in text and 2 * sum(map(str.isascii, text)) > len(text):
            return encoding
    return None


@contextmanager
def open_text(path: Path, content: bytes | None = None) -> Iterator[TextIO]:
    """Open UTF-8, UTF-16 or UTF-32, with or without a byte-order mark; every line then ends in a plain newline.

    Bytes that are not UTF-8 are read as Windows-1252. Digits and ASCII names are the same in every code page.
    `content` is the file's bytes, if they have been read already.
    """
    try:
        with path.open("rb") if content is None else io.BufferedReader(io.BytesIO(content)) as raw:
            encoding = _detect(raw.peek(4096)[:4096])
            if encoding is None:
                raise InputError(f"{path}: this is a workbook or another binary file. Save it as CSV or plain text.")
            errors = "dfbdp_code_page" if encoding.startswith("utf-8") else "replace"
            with io.TextIOWrapper(raw, encoding, errors) as text:
                yield text
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.") from None
    except OSError as error:
        cause = "this is a directory, not a file" if isinstance(error, IsADirectoryError) else error.strerror
        raise InputError(f"{path}: cannot be read: {cause}.") from None
