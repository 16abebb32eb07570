"""What our HDF5 formats share: a name, a format version, and a reader that checks both."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py

from mpfc._version import __version__


def stamp(file: h5py.File, kind: str, version: int) -> None:
    file.attrs.update(format=f"mpfc {kind}", format_version=version, mpfc_version=__version__)


def kind_of(path: Path) -> str | None:
    """Which of our formats a file has, if any."""
    with path.open("rb") as raw, suppress(OSError), h5py.File(raw, "r") as file:
        maker, _, kind = str(file.attrs.get("format")).partition(" ")
        return kind if maker == "mpfc" else None
    return None


@contextmanager
def reading(path: Path, kind: str, newest: int) -> Iterator[h5py.File]:
    """Open one of our files, whose format version is at most `newest`."""
    path.open("rb").close()  # the system's own errors are clearer than HDF5's
    try:
        with path.open("rb") as raw, h5py.File(raw, "r") as file:
            if str(file.attrs.get("format")) != f"mpfc {kind}":
                raise ValueError(f"{path} is not an mpfc {kind} file")
            if file.attrs["format_version"] > newest:
                raise ValueError(
                    f"{path} has format version {file.attrs['format_version']}, from mpfc "
                    f"{file.attrs['mpfc_version']}; mpfc {__version__} reads up to {newest}, "
                    "so upgrade it"
                )
            yield file
    except (OSError, KeyError) as error:
        raise ValueError(f"{path} is damaged, or is not an mpfc {kind} file: {error}") from None
