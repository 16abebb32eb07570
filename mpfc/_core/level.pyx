"""One level of the multigrid hierarchy.

A level holds corrections (phi, mu, kappa) to an approximate solution (u, v), and
solves the step's equations written as differences from that approximation:

    phi - diffusion Lap mu                       = source 0
    mu - [G(v + phi) - G(v)] - Lap kappa         = source 1
    kappa - Lap phi                              = source 2

With the restricted approximation as base and the restricted residuals as sources,
this is the full approximation scheme (FAS). Being small, the corrections need only
single precision, which halves the memory traffic and doubles the vector width.

Each row keeps its even and its odd cells apart, so that one colour is contiguous.
"""
import numpy as np

from mpfc._core.mesh cimport Mesh
from mpfc._core.schedule cimport Pass

# These are counted in floats.
cdef Py_ssize_t VECTOR = 16  # Half rows start on multiples of this.
cdef Py_ssize_t PAGE = 1024
cdef Py_ssize_t STAGGER = 7 * VECTOR


cdef class Level:
    """The fields of one level on its `mesh`. The coarsest level has no `coarser` one."""

    def __init__(self, Mesh mesh not None, Level coarser=None):
        cdef Storage* level = &self.storage
        cdef const Axes* axes = &mesh.axes
        self.mesh = mesh
        self.coarser = coarser
        level.axes = axes
        level.unit = 1

        # Choose the strides, with room for a ghost cell, row and plane at either end.
        cdef Py_ssize_t ghost_rows = 1 if axes.rows > 1 else 0
        level.half = ((axes.width + 1) // 2 + 1 + VECTOR) // VECTOR * VECTOR
        level.row = 2 * level.half
        level.plane = (axes.rows + 2 * ghost_rows) * level.row
        # Fields lie apart, so that one never used costs no memory, and staggered, so that
        # they do not compete for the same sets of the cache.
        cdef Py_ssize_t field_size = (axes.planes + 2) * level.plane
        level.field = (field_size // PAGE + 1) * PAGE + STAGGER

        # Allocate the fields, from an aligned address on.
        cdef float[::1] memory = np.zeros(FIELDS * level.field + 2 * VECTOR, np.float32)
        cdef Py_ssize_t first = VECTOR - <size_t>&memory[0] // sizeof(float) % VECTOR
        level.origin = &memory[first] + level.plane + ghost_rows * level.row
        self.memory = memory.base

        # Ranks exchange whole planes, so view the unknowns as [plane, unknown, cell].
        fields = self.memory[first:][:UNKNOWNS * level.field].reshape(UNKNOWNS, -1)
        self.unknowns = fields[:, :field_size].reshape(UNKNOWNS, -1, level.plane).swapaxes(0, 1)

        cdef float[::1] dense
        if coarser is None:
            self.dense = np.zeros(mesh.cells, np.float32)
            dense = self.dense
            level.dense = &dense[0]
        else:
            level.coarser = &coarser.storage
            level.ratio[0] = 2 if coarser.mesh.axes.planes < axes.planes else 1
            level.ratio[1] = 2 if coarser.mesh.axes.rows < axes.rows else 1
            level.ratio[2] = 2 if coarser.mesh.axes.width < axes.width else 1

    def remesh(self, Mesh mesh not None):
        """Take a mesh of the same cells, but of another spacing."""
        cdef const Axes* old = self.storage.axes
        if (mesh.axes.planes, mesh.axes.rows, mesh.axes.width) != (old.planes, old.rows, old.width):
            raise ValueError("the new mesh has another shape")
        self.mesh = mesh
        self.storage.axes = &mesh.axes

    def configure(self, problem, bint newton):
        """Take a problem's coefficients, on this level and all coarser ones."""
        self.storage.diffusion = problem.diffusion
        self.storage.secant = problem.secant
        self.storage.quartic = problem.energy.quartic
        self.storage.newton = 1 if newton else 0
        if problem.energy.local is None:
            self.make_uniform(LINEAR, problem.energy.split.alpha)
        else:
            self.storage.uniform[LINEAR] = False
        if self.coarser is not None:
            self.coarser.configure(problem, newton)

    def set_unit(self, float unit):
        """Measure residuals in multiples of `unit`, so that their squares stay in range."""
        self.storage.unit = unit

    def set_shift(self, float shift):
        """Set the constant that stands for dG/dv in the coarsest level's equations."""
        self.storage.shift = shift

    cdef void make_uniform(self, int field, float value) noexcept:
        """Give a field the same value in every cell, which takes only half a row of memory."""
        cdef Py_ssize_t k
        self.storage.uniform[field] = True
        for k in range(self.storage.half):
            half_row(&self.storage, field, 0, 0, 0)[k] = value

    def run(self, stages):
        """Run the stages as one pass."""
        self.sweep(Pass(stages))

    def measures(self):
        """Return the last pass's sum of squared residuals, and phi's largest move."""
        return self.mesh.total(0), self.mesh.largest(0)

    cdef sweep(self, Pass stages):
        """Run a pass, exchanging ghost planes before each stage that reads its neighbours."""
        halos = None
        if self.mesh.slabs is not None:
            halos = [self._exchange if stencil else None for stencil in stages.stencils]
        self.mesh.run(stages.operations, stages.count, &self.storage, halos)

    def _exchange(self):
        # The slab's own planes are 1 to `last`, between two ghost planes.
        planes = self.unknowns
        last = self.storage.axes.planes
        self.mesh.slabs.exchange((planes[1], planes[last]), (planes[0], planes[last + 1]))

    def read(self):
        """Return all fields as one array [field, plane, row, cell], for inspection and tests."""
        cdef const Axes* axes = self.storage.axes
        cdef float[:, :, :, ::1] out = np.empty(
            (FIELDS, axes.planes, axes.rows, axes.width), np.float32
        )
        cdef Py_ssize_t field, i, j, k
        for field, i, j, k in np.ndindex(out.base.shape):
            out[field, i, j, k] = half_row(&self.storage, field, i, j, k % 2)[k // 2]
        return out.base
