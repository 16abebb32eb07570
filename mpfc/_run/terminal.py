"""Printing that cannot end a run, even if the encoding lacks a letter or the stream is closed."""

import codecs
import io
import os
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

_SPELLINGS = {"²": "^2", "³": "^3", "±": "+-", "×": "x", "−": "-", "√": "sqrt"}


def spell_out_missing_letters() -> None:
    """Make the standard streams write "phi" for φ if their encoding lacks it."""
    codecs.register_error("mpfc-spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="mpfc-spell")


def _spell(error: UnicodeError) -> tuple[str, int]:
    """Return the spelling of the letter that could not be encoded, and where to go on from."""
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    name = unicodedata.name(letter, "")
    if name.startswith("GREEK"):
        # Unicode calls λ "GREEK SMALL LETTER LAMDA".
        spelling = name.split()[-1].lower().replace("lamda", "lambda")
    else:
        escape_sequence = ascii(letter)[1:-1]  # without the quotes
        spelling = _SPELLINGS.get(letter, escape_sequence)
    return spelling, error.start + 1


@contextmanager
def even_if_closed(stream: TextIO) -> Iterator[None]:
    """Ignore a failed write to a pipe or a terminal that has gone, and drop all later output."""
    try:
        yield
    except OSError:
        # Redirect the stream, or Python would fail on the text in its buffer as it exits.
        with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), stream.fileno())


def tell(message: str) -> None:
    """Print one line on the error stream."""
    with even_if_closed(sys.stderr):
        print(message, file=sys.stderr, flush=True)
