"""Reading text files as people save them, with any encoding and any kind of line ending."""

import codecs
import re
from pathlib import Path

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
UNKNOWN = "\ufffd"  # stands for a letter that could not be decoded


def read(path: Path, most_bytes: int, if_binary: str = "") -> str:
    """Return the text of a file in UTF-8, UTF-16 or UTF-32, with its lines ended by line feeds.

    In any other encoding, letters beyond ASCII become UNKNOWN. That is harmless in a
    title or a comment, and the caller must refuse them elsewhere. `if_binary` is advice
    to add to the error for a file that is not text.
    """
    with path.open("rb") as file:
        # A pipe or a device has no size, so the read has a limit too.
        data = b"" if path.stat().st_size > most_bytes else file.read(most_bytes + 1)
    if max(len(data), path.stat().st_size) > most_bytes:
        raise ValueError(f"{path} is larger than the limit of {most_bytes:,} bytes")
    text = decode(data)
    if "\0" in text:
        raise ValueError(f"{path} is not a text file{if_binary}")
    return text


def decode(data: bytes) -> str:
    """Return bytes as text with line feeds, without a byte order mark or DOS's final Ctrl-Z."""
    text = data.decode(_encoding(data), errors="replace").lstrip("\ufeff").rstrip("\x1a")
    return re.sub("\r+\n|\r", "\n", text)


def _encoding(data: bytes) -> str:
    """Return the name of the encoding that the bytes are most likely in."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII letter.
    sample = data[:200]
    even_zeros = sample[0::2].count(0)
    odd_zeros = sample[1::2].count(0)
    if 4 * abs(even_zeros - odd_zeros) > len(sample):
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8"


def counted(count: float, noun: str) -> str:
    """Return the count with its noun, as in "1 step" or "2,000 steps"."""
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"
