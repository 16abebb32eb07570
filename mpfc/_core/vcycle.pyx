"""The multigrid V-cycle, as a sequence of passes over the levels."""
from mpfc._core.level cimport Level
from mpfc._core.schedule cimport Pass


cdef class VCycle:
    """A V-cycle with `before` and `after` sweeps around each coarse correction.

    `smoother` and `transfers` are the modules whose stages it runs, built for one vector path.

    On the finest level, a cycle's way up and the next one's way down share one crossing
    of memory. So a cycle starts from residuals already restricted, and ends with the next
    one's first sweeps. `solve_coarsest` is called without arguments at the bottom.
    """

    cdef Level finest
    cdef Pass down, up, up_and_down

    def __init__(self, Level finest not None, int before, int after, smoother, transfers):
        sweep = [smoother.red, smoother.black]
        down = [*sweep * before, *transfers.restrict]
        up = [transfers.prolong, *sweep * after]
        self.finest = finest
        self.down = Pass([smoother.clear, *down])
        self.up = Pass(up)
        self.up_and_down = Pass([*up, *down, smoother.measure])

    def start(self):
        """Begin from zero corrections."""
        self.finest.sweep(self.down)

    def __call__(self, solve_coarsest):
        """Run a cycle, and return the sum of squared residuals and phi's largest move."""
        self.visit(self.finest.coarser, solve_coarsest)
        self.finest.sweep(self.up_and_down)
        return self.finest.measures()

    cdef visit(self, Level level, solve_coarsest):
        """Find the corrections of a level whose sources have been set."""
        if level.coarser is None:
            solve_coarsest()
        else:
            level.sweep(self.down)
            self.visit(level.coarser, solve_coarsest)
            level.sweep(self.up)
