from collections.abc import Sequence

HAS_OPENMP: bool
HAS_AVX2: bool
HAS_AVX512: bool

def bound_cores() -> set[int]: ...

class Stage: ...

class Pass:
    def __init__(self, stages: Sequence[Stage]) -> None: ...
