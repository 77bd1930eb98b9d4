"""Reads a text file as people really save it, and keeps users' text harmless in one."""

import codecs
import os
import re
import unicodedata

from ..model.errors import InputError

LARGEST_FILE = 2**24

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str) -> str:
    """The text with plain line ends, and without byte-order marks or an end-of-file mark.

    Bytes that are not UTF-8 are kept as escapes. Call `check_decoded` on all that has a meaning.
    """
    try:
        with open(path, "rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(f"{path!r} cannot be read ({cause}); check its name and folder.") from None
    if data.startswith(b"\x89HDF"):
        raise InputError(f"{path!r} is an HDF5 file, not a model; `info` describes a stored run.")
    if len(data) > LARGEST_FILE:
        raise InputError(
            f"{path!r} is larger than {LARGEST_FILE >> 20} MiB, the limit for a model file; "
            "add long lists of positions from Python."
        )
    return decoded(path, data)


def decoded(path: str, data: bytes) -> str:
    """As `read_text`, for bytes that have been read."""
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise _undecodable(path, line, data[error.start], encoding) from None
    text = unicodedata.normalize("NFC", text)  # an accent can be typed in two ways
    return re.sub(r"\r\r\n|\r\n?", "\n", text.replace("\ufeff", "")).rstrip("\x1a\0")


def check_decoded(path: str, text: str, first_line: int = 1) -> None:
    if not text.isascii() and (escape := re.search("[\udc80-\udcff]", text)):
        line = first_line + text.count("\n", 0, escape.start())
        raise _undecodable(path, line, ord(escape[0]) - 0xDC00, "utf-8")


def _undecodable(path: str, line: int, byte: int, encoding: str) -> InputError:
    return InputError(
        f"{path}, line {line}: the byte 0x{byte:02X} is not {encoding.upper()}, and another "
        "encoding cannot be guessed safely; save the file as UTF-8."
    )


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that each Latin letter has.
    even, odd = data[:200:2], data[1:200:2]
    if 2 * odd.count(0) > len(odd):
        return "utf-16-le"
    return "utf-16-be" if 2 * even.count(0) > len(even) else "utf-8"


def as_cell(text: str) -> str:
    """For a CSV file: text that a spreadsheet neither splits nor takes for a formula."""
    text = "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;]', text) else text
