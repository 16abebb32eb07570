"""One step's implicit problem as the kernels see it."""
from mpfc._core.mesh cimport Mesh
from mpfc._core.row_kernel cimport RowKernel


cdef class Equations:
    """A problem and the array `v` in which the kernels improve its solution.

    If `guess` is given, v is yet to be filled from it, which the first pass does on the way.
    A solver may leave the solution's sum over all cells in `total`, and its range of dG/dv in
    `final_slopes`.
    """

    def __init__(self, Mesh mesh not None, problem, v, RowKernel guess=None):
        self.mesh, self.problem, self.v, self.guess = mesh, problem, v, guess
        self.terms.axes = &mesh.axes
        self.terms.v = mesh.data(v)
        self.terms.phi = mesh.data(problem.phi)
        # What is multiplied by 0 may as well be an array that is in the cache.
        self.terms.rhs = mesh.data(problem.rhs if problem.rhs_weight else problem.phi)
        self.terms.last_increment = mesh.data(problem.last_increment)
        if problem.energy.local is not None:
            self.terms.local_weight = mesh.data(problem.energy.local.weight)
            self.terms.local_target = mesh.data(problem.energy.local.target)
        self.terms.diffusion = problem.diffusion
        self.terms.rhs_weight = problem.rhs_weight
        self.terms.extrapolation = problem.extrapolation
        self.terms.secant = problem.secant
        self.terms.implicit_concave = problem.implicit_concave
        self.terms.stabiliser = problem.stabiliser
        self.terms.alpha, self.terms.centre = problem.energy.split.alpha, problem.energy.centre
        self.terms.quartic, self.terms.deficit = problem.energy.quartic, problem.energy.split.deficit

    cdef Terms terms_for_first_pass(self):
        """For a pass that begins with `write_guess`. Only one gets the guess."""
        cdef Terms terms = self.terms
        if self.guess is not None and not self.has_guessed:
            terms.guess, self.has_guessed = self.guess.callback, True
        return terms

    cdef tuple slopes(self):
        """The least and greatest dG/dv that the last pass noted."""
        return -self.mesh.largest(FLATTEST), self.mesh.largest(STEEPEST)
