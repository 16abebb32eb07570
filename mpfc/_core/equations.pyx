"""What the solvers' kernels work on: a field with its energy, and the terms of a time step."""
from mpfc._core.mesh cimport Mesh
from mpfc._core.row_kernel cimport RowKernel


cdef class Iterate:
    """The field phi + v and its energy. The kernels improve `v` in place, and leave `phi` alone."""

    def __init__(self, Mesh mesh not None, energy, phi, v):
        self.set_field(mesh, energy, phi, v)

    cdef set_field(self, Mesh mesh, energy, phi, v):
        self.mesh = mesh
        self.energy = energy
        self.phi = phi
        self.v = v
        self.terms.axes = &mesh.axes
        self.terms.v = mesh.data(v)
        self.terms.phi = mesh.data(phi)
        if energy.local is not None:
            self.terms.local_weight = mesh.data(energy.local.weight)
            self.terms.local_target = mesh.data(energy.local.target)
        self.terms.alpha = energy.split.alpha
        self.terms.centre = energy.centre
        self.terms.quartic = energy.quartic
        self.terms.deficit = energy.split.deficit


cdef class Equations(Iterate):
    """The iterate of a time step, which has the other terms of its implicit `problem` too.

    If a `guess` is given, v is yet to be filled from it, which the first pass does on the way.
    """

    def __init__(self, Mesh mesh not None, problem, v, RowKernel guess=None):
        self.set_field(mesh, problem.energy, problem.phi, v)
        self.problem = problem
        self.guess = guess
        # What is multiplied by 0 may as well be an array that is in the cache.
        self.terms.rhs = mesh.data(problem.rhs if problem.rhs_weight else problem.phi)
        self.terms.last_increment = mesh.data(problem.last_increment)
        self.terms.diffusion = problem.diffusion
        self.terms.rhs_weight = problem.rhs_weight
        self.terms.extrapolation = problem.extrapolation
        self.terms.secant = problem.secant
        self.terms.implicit_concave = problem.implicit_concave
        self.terms.stabiliser = problem.stabiliser

    cdef Terms terms_for_first_pass(self):
        """Return the terms for a pass that can write the guess. Only the first call includes it."""
        cdef Terms terms = self.terms
        if self.guess is not None and not self.has_guessed:
            terms.guess = self.guess.callback
            self.has_guessed = True
        return terms
