"""The V-cycle."""
from mpfc._core.level cimport Level
from mpfc._core.schedule cimport Pass


cdef class VCycle:
    """V(sweeps, sweeps) from `finest` down. Each level is crossed once each way.

    `smoother` and `transfers` are those modules as built for one vector path.
    `solve_coarsest` is called without arguments at the bottom of the cycle.
    """

    cdef Level finest
    cdef Pass down_from_zero, down, up, up_and_measure

    def __init__(self, Level finest not None, int sweeps, smoother, transfers):
        smooth = [smoother.red, smoother.black] * sweeps
        self.finest = finest
        self.down_from_zero = Pass([smoother.clear, *smooth, *transfers.restrict])
        self.down = Pass([*smooth, *transfers.restrict])
        self.up = Pass([transfers.prolong, *smooth])
        self.up_and_measure = Pass([transfers.prolong, *smooth, smoother.measure])

    def __call__(self, solve_coarsest, bint from_zero):
        """Run a cycle. Returns the sum of squared residuals, and phi's largest move."""
        down = self.down_from_zero if from_zero else self.down
        self.visit(self.finest, down, self.up_and_measure, solve_coarsest)
        return self.finest.mesh.total(0), self.finest.mesh.largest(0)

    cdef visit(self, Level level, Pass down, Pass up, solve_coarsest):
        if level.coarser is None:
            solve_coarsest()
            return
        level.mesh.run(down.operations, down.count, &level.storage)
        self.visit(level.coarser, self.down_from_zero, self.up, solve_coarsest)
        level.mesh.run(up.operations, up.count, &level.storage)
