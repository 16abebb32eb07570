"""The loop of the transform solver, its exact line search, and when to give up.

mpfc._stepping.implicit.transform explains the method.
"""
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, fabs, isfinite, isnan

from mpfc._core.bounds cimport Bounds

# The error bound is proved in the mean square; this carries it over to the maximum norm.
cdef double SAFETY = 3
cdef double JUMPS_PAY = 0.35  # while their rate is below this
cdef int MOST_ITERATIONS = 20000, MOST_ON_TRIAL = 5000
SINGLE, DOUBLE = 2.0**-22, 2.0**-51  # the relative round-off of a filter
ROUND_OFF_SHARE = 1.0 / 16  # of the tolerance, for the first filter; later ones add far less


class Unsolved(ArithmeticError):
    pass


cdef class Descent:
    """The account of one problem's iterations. `residuals` has the size of each."""

    cdef readonly list residuals
    cdef double tol, spare  # the second is the share of the first that round-off may have
    cdef bint convex

    def __init__(self, double tol, bint convex):
        self.residuals, self.tol, self.convex = [], tol, convex
        self.spare = 4 * ROUND_OFF_SHARE * tol

    cpdef note(self, double size, double error):
        """Count an iteration, and give up if there is no hope."""
        self.residuals.append(size)
        if not isfinite(size) or isnan(error):
            raise Unsolved("the step overflowed: phi, psi or a parameter is far too large")
        if len(self.residuals) > (MOST_ITERATIONS if self.convex else MOST_ON_TRIAL):
            raise Unsolved(
                f"the error is still about {error:.1e} after {len(self.residuals) - 1} iterations; "
                "try a smaller dt, a smaller pinning weight or a larger tol"
            )
        PyErr_CheckSignals()

    cpdef double distance(self, double descent, double linear, double square, double cube) except *:
        """The root of an increasing cubic, to which Newton's method converges from anywhere."""
        cdef double t, slope, change
        if not self.convex and linear < 0:
            raise Unsolved("the step is too long to have only one solution")
        if not linear > 0:
            return 1  # round-off has hidden the curvature
        t = descent / linear
        for _ in range(200):
            slope = linear + t * (2 * square + 3 * t * cube)
            change = (t * (linear + t * (square + t * cube)) - descent) / slope if slope > 0 else 0
            t -= change
            if not fabs(change) > 1e-10 * fabs(t):
                break
        return t

    def run(self, tools, Bounds bounds not None):
        """Go on from a jump. Returns whether v is solved. If not, it needs a fresh start.

        `tools` has the `search` and its `filter`, and can `narrow` both to single precision.
        """
        cdef double unmet, size
        while True:
            search = tools.search
            unmet, bounds.slopes = search.unmet, search.slopes
            size = bounds.correction(unmet)
            if self.is_done(search.size, SAFETY * unmet / bounds.curvature(), size):
                return True
            if not bounds.still_fits():
                return False
            if self.may_narrow(tools, bounds, size):
                tools.narrow()
            if bounds.rate() >= JUMPS_PAY:
                return self.conjugate(tools, bounds, size)
            tools.filter(tools.search.arrays[0], tools.search.jump())

    cdef bint conjugate(self, tools, Bounds bounds, double size) except -1:
        cdef double product, last_product = INFINITY, overlap = 0, memory, step, scale = 1 / size
        cdef double length = 0, travelled = 0  # of the direction; in single precision
        tools.lend()
        search = tools.search
        tools.filter(search.arrays[0], search.keep(scale))
        while bounds.still_fits():
            size, product = search.size, search.product
            if self.is_done(size, SAFETY * size * bounds.leftover(size), size * bounds.rate()):
                search.finish()
                # After a long way, the residual's round-off calls for a check by a fresh one.
                return not travelled or bounds.allows(SINGLE, travelled, self.spare)
            memory = max(0, (product - overlap) / last_product)
            linear, square, cube = search.turn(memory)
            step, last_product = self.distance(product, linear, square, cube), product
            length = size + memory * length
            travelled += 0 if tools.is_double else fabs(step) * length
            source = search.move(step)
            if self.may_narrow(tools, bounds, size):
                tools.ride(source)
                overlap, bounds.slopes = search.overlap / scale / size, search.slopes
                last_product, scale = last_product / scale / size, 1 / size
                tools.narrow()
                search = tools.search
                tools.filter(search.arrays[0], search.keep(scale))
            else:
                tools.filter(source, search.keep(scale))
                overlap, bounds.slopes = search.overlap, search.slopes
        return False

    cdef bint is_done(self, double size, double error, double next_size) except -1:
        self.note(size, error)
        if error <= self.tol - self.spare:
            self.residuals.append(next_size)
            return True
        return False

    cdef bint may_narrow(self, tools, Bounds bounds, double size) except -1:
        return tools.is_double and bounds.allows(SINGLE, size, self.spare / 16)
