"""Animated GIFs, written a frame at a time."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import GifImagePlugin, Image

from mpfc._files import atomic

_FRAME_MILLISECONDS = 120
_GIF_TRAILER = b";"


def evenly_spaced(count: int, most: int) -> list[int]:
    """Return the numbers of at most `most` out of `count` frames, including the first and last."""
    return list(np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist())


@contextmanager
def gif_writer(path: Path) -> Iterator[Callable[[Figure], None]]:
    """Open a GIF file, and yield a function that appends a figure to it and clears the figure.

    Pillow's own `save` would hold all the frames in memory until the end.
    """
    with atomic.replacing(path) as draft, draft.open("wb") as file:
        yield partial(_append_frame, file)
        file.write(_GIF_TRAILER)


def _append_frame(file: BinaryIO, figure: Figure) -> None:
    """Write a figure as the next frame, with a palette of its own, and free its memory."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    pixels = np.asarray(canvas.buffer_rgba())  # type: ignore[no-untyped-call]
    image = Image.fromarray(pixels).convert("RGB").convert("P", palette=Image.Palette.ADAPTIVE)

    is_first_frame = file.tell() == 0
    if is_first_frame:
        header, _ = GifImagePlugin.getheader(image, info={"loop": 0})  # 0 means loop for ever.
        file.writelines(header)
    chunks = GifImagePlugin.getdata(image, duration=_FRAME_MILLISECONDS, include_color_table=True)
    file.writelines(chunks)

    # The chunks and the figure's parts lie in reference cycles, so they would otherwise pile up.
    chunks.clear()
    figure.clear()
    gc.collect()
