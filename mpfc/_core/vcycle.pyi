from collections.abc import Callable
from types import ModuleType

from mpfc._core.level import Level

class VCycle:
    def __init__(
        self, finest: Level, before: int, after: int, smoother: ModuleType, transfers: ModuleType
    ) -> None: ...
    def start(self) -> None: ...
    def __call__(self, solve_coarsest: Callable[[], None]) -> tuple[float, float]: ...
