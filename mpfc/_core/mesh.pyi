from collections.abc import Callable, Sequence
from typing import TypeVar

from mpfc._checks import Field
from mpfc._slabs import Slabs

_T = TypeVar("_T")

def three_axes(values: Sequence[_T], filler: _T) -> tuple[_T, _T, _T]: ...

class Mesh:
    cells: int
    all_cells: int
    slabs: Slabs | None
    def __init__(
        self,
        shape: Sequence[int],
        spacing: Sequence[float],
        periodic: Sequence[bool],
        threads: int,
        slabs: Slabs | None = None,
    ) -> None: ...
    @property
    def threads(self) -> int: ...
    def halo(self, *arrays: Field) -> Callable[[], None] | None: ...
