"""Output that cannot end a run: not in a legacy encoding, nor once nobody is listening."""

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
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    name = unicodedata.name(letter, "")
    if name.startswith("GREEK"):
        return name.split()[-1].lower().replace("lamda", "lambda"), error.start + 1
    return _SPELLINGS.get(letter, ascii(letter)[1:-1]), error.start + 1


@contextmanager
def even_if_closed(stream: TextIO) -> Iterator[None]:
    """For writing to a pipe or a terminal that may have gone. Later output is then dropped."""
    try:
        yield
    except OSError:
        # Otherwise the text stays in the buffer, and Python fails on it as it exits.
        with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), stream.fileno())


def tell(message: str) -> None:
    """One line on the error stream."""
    with even_if_closed(sys.stderr):
        print(message, file=sys.stderr, flush=True)
