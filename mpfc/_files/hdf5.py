"""What our HDF5 formats share: a name, a format version, and a reader that checks both."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import h5py

from mpfc._files import transaction
from mpfc._version import __version__

T = TypeVar("T")


def stamp(file: h5py.File, kind: str, version: int) -> None:
    """Write the format's name and version, and mpfc's version, into the file's attributes."""
    file.attrs.update(format=f"mpfc {kind}", format_version=version, mpfc_version=__version__)


def kind_of(path: Path) -> str | None:
    """Return which of our formats a file has, such as "fields", or None if it has none of them."""
    path.open("rb").close()  # a missing or forbidden file is an error, and not another format
    with suppress(OSError):
        stamped = transaction.read(path, lambda file: str(file.attrs.get("format")))
        return stamped.removeprefix("mpfc ") if stamped.startswith("mpfc ") else None
    return None


def read(path: Path, kind: str, newest: int, work: Callable[[h5py.File], T]) -> T:
    """Return what `work` makes of a file of this kind, whose format version is at most `newest`."""

    def checked(file: h5py.File) -> T:
        if str(file.attrs.get("format")) != f"mpfc {kind}":
            raise ValueError(f"{path} is not an mpfc {kind} file")
        if file.attrs["format_version"] > newest:
            raise ValueError(
                f"{path} has format version {file.attrs['format_version']}, from mpfc "
                f"{file.attrs['mpfc_version']}; mpfc {__version__} reads up to {newest}, "
                "so upgrade it"
            )
        return work(file)

    path.open("rb").close()  # the system's own errors are clearer than HDF5's
    try:
        return transaction.read(path, checked)
    except (OSError, KeyError, RuntimeError) as error:
        raise ValueError(f"{path} is damaged, or is not an mpfc {kind} file: {error}") from None
