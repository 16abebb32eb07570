"""TIFF and PNG pictures, read by Pillow. A pixel's brightness is the field's value."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._files.arrays.stored import Request, Stored

# A file starts with one of these if it is a PNG, or a TIFF or BigTIFF in either byte order.
_SIGNATURES = (b"\x89PNG\r\n", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_GREY_MODES = ("1", "L", "I", "F")  # Pillow's grey modes begin with these, as I;16 does


def is_picture(path: Path) -> bool:
    """Return whether the file is a TIFF or a PNG."""
    with path.open("rb") as file:
        return file.read(8).startswith(_SIGNATURES)


@contextmanager
def read(request: Request) -> Iterator[Stored]:
    """Yield the picture with x to the right and y upwards. The pages of a TIFF are a third axis."""
    from PIL import Image

    request.refuse_name()
    try:
        # The request has its own limit on the size.
        with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
            picture = Image.open(request.path)
        with picture:
            yield _stored(request, picture)
    except (OSError, SyntaxError, Image.DecompressionBombError) as error:
        raise ValueError(f"{request.path} is a picture that cannot be read: {error}") from None


def _stored(request: Request, picture: Any) -> Stored:
    """Return the description of an open picture. Of several pages, each is read when needed."""
    request.check_size(8 * picture.width * picture.height)
    pages = getattr(picture, "n_frames", 1)
    if pages == 1:
        return Stored.of(_page(request, picture, 0))
    shape = _page(request, picture, 0).shape

    def values(index: tuple[Any, ...]) -> Any:
        chosen = range(pages)[index[2]]
        if isinstance(chosen, int):
            return _page(request, picture, chosen)[index[:2]]
        stack = [_page(request, picture, page) for page in chosen]
        if any(page.shape != shape for page in stack):
            raise ValueError(f"{request.path} has pages of several sizes; set frame to pick one")
        return np.stack(stack, axis=-1)[index[:2]]

    third_axis = "z" if request.frame is None else "t"
    return Stored((*shape, pages), values, axes=("x", "y", third_axis))


def _page(request: Request, picture: Any, number: int) -> FloatArray:
    """Return the brightness of one page, indexed [x, y]."""
    from PIL import ImageOps

    picture.seek(number)
    request.check_size(8 * picture.width * picture.height)
    page = ImageOps.exif_transpose(picture)
    if not page.mode.startswith(_GREY_MODES) or page.mode in ("LA", "La", "LAB"):
        colours = np.asarray(page.convert("RGB"))
        if (colours != colours[..., :1]).any():
            _checks.warn(
                f"{request.path} is in colour, and only its brightness is read; if that is a "
                "colour map, save the picture in grey"
            )
        page = page.convert("RGB").convert("F")
    return np.asarray(page, float)[::-1].T  # a picture's rows run down from the top
