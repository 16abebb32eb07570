"""Everything that changes from step to step."""

from dataclasses import dataclass

from mpfc._checks import Field


@dataclass(frozen=True)
class State:
    """A step makes a new state and leaves the old one whole, so it cannot half happen."""

    phi: Field
    psi: Field
    # φᵏ - φᵏ⁻¹, then the changes of earlier steps of the same size, which feed the predictor.
    changes: tuple[Field, ...]
    last_dt: float  # 0 before the first step
    mean: float  # of φ at the start; each step returns to it
    time: float = 0.0
    time_round_off: float = 0.0  # what `time` lacks of the exact sum of the steps
    steps: int = 0
