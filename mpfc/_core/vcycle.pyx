"""The V-cycle."""
from mpfc._core.level cimport Level
from mpfc._core.schedule cimport Pass


cdef class VCycle:
    """V(before, after) from `finest` down, with the stages of one vector path.

    On the finest level, a cycle's way up and the next one's way down share one crossing
    of memory. So a cycle starts from residuals already restricted, and ends with the next
    one's first sweeps. `solve_coarsest` is called without arguments at the bottom.
    """

    cdef Level finest
    cdef Pass down, up, up_and_down

    def __init__(self, Level finest not None, int before, int after, smoother, transfers):
        sweep = [smoother.red, smoother.black]
        up, down = [transfers.prolong, *sweep * after], [*sweep * before, *transfers.restrict]
        self.finest = finest
        self.down, self.up = Pass([smoother.clear, *down]), Pass(up)
        self.up_and_down = Pass([*up, *down, smoother.measure])

    def start(self):
        """Begin from zero corrections."""
        self.finest.sweep(self.down)

    def __call__(self, solve_coarsest):
        """Run a cycle. Returns the sum of squared residuals, and phi's largest move."""
        self.visit(self.finest.coarser, solve_coarsest)
        self.finest.sweep(self.up_and_down)
        return self.finest.measures()

    cdef visit(self, Level level, solve_coarsest):
        if level.coarser is None:
            solve_coarsest()
        else:
            level.sweep(self.down)
            self.visit(level.coarser, solve_coarsest)
            level.sweep(self.up)
