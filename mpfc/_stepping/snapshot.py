"""All that a solver is at one moment."""

from dataclasses import dataclass

from mpfc._space import geometry
from mpfc._stepping.settings import Settings
from mpfc._stepping.state import State
from mpfc.grid import Grid


@dataclass(frozen=True, repr=False)
class Snapshot:
    """This holds a solver's settings and state. Both are frozen, so taking one copies nothing."""

    settings: Settings
    state: State

    @property
    def grid(self) -> Grid:
        """The cells, in the box that the state has reached."""
        first = self.settings.grid
        return first if self.state.box == first.size else geometry.resized(first, self.state.box)

    def __repr__(self) -> str:
        return f"<Snapshot of a solver at time {self.state.time:g}>"
