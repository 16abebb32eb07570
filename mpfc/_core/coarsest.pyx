"""Stages that put a level's three equations through a single transform.

With dG/dv replaced by a constant shift, eliminating mu and kappa leaves

    (1 - diffusion Lap (shift + Lap^2)) phi
        = source 0 + diffusion Lap (source 1 + Lap source 2)

`eliminate` writes the right side to the level's dense array. Once the caller has put
phi in its place, `substitute` recovers kappa and mu.
"""
from libc.string cimport memcpy

from mpfc._core.level cimport (
    KAPPA, MU, PHI, SOURCE, Stencil, Stencil2D, Stencil3D, Storage, add_scaled, fill_ghosts,
    half_row, half_width, join_row, laplacian, set_stencil, split_row,
)
from mpfc._core.platform cimport FloatOut
from mpfc._core.schedule cimport Stage


cdef inline void write_cells(
    Stencil stencil, FloatOut out, const float* source, float scale, const float* operand,
    Py_ssize_t count,
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        out[k] = source[k] + scale * laplacian(stencil, operand + k, operand[k])


cdef void write_row(
    const Storage* level, int field, float scale, int operand, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    """Set `field` to its source plus `scale` times the Laplacian of `operand`."""
    cdef int parity
    cdef Stencil2D stencil_2d
    cdef Stencil3D stencil_3d
    cdef float* out
    cdef float* source
    cdef float* values
    for parity in range(2):
        out = half_row(level, field, i, j, parity)
        source = half_row(level, SOURCE + field, i, j, parity)
        values = half_row(level, operand, i, j, parity)
        if level.axes.rows == 1:
            set_stencil(&stencil_2d, level, parity)
            write_cells(stencil_2d, out, source, scale, values, half_width(level, parity))
        else:
            set_stencil(&stencil_3d, level, parity)
            write_cells(stencil_3d, out, source, scale, values, half_width(level, parity))


cdef inline float* dense_row(const Storage* level, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return level.dense + (i * level.axes.rows + j) * level.axes.width


cdef void start_kappa(void* context, Py_ssize_t i, int worker) noexcept nogil:
    """Set kappa to source 2, which is its value for phi = 0."""
    cdef const Storage* level = <Storage*>context
    cdef Py_ssize_t j
    for j in range(level.axes.rows):
        memcpy(
            half_row(level, KAPPA, i, j, 0),
            half_row(level, SOURCE + KAPPA, i, j, 0),
            level.row * sizeof(float),
        )
        fill_ghosts(level, KAPPA, i, j)


cdef void start_mu(void* context, Py_ssize_t i, int worker) noexcept nogil:
    """Set mu to source 1 + Lap kappa, which is its value for phi = 0."""
    cdef const Storage* level = <Storage*>context
    cdef Py_ssize_t j
    for j in range(level.axes.rows):
        write_row(level, MU, 1, KAPPA, i, j)
        fill_ghosts(level, MU, i, j)


cdef void export_source(void* context, Py_ssize_t i, int worker) noexcept nogil:
    """Write the right side, source 0 + diffusion Lap mu, to the dense array."""
    cdef const Storage* level = <Storage*>context
    cdef Py_ssize_t j
    for j in range(level.axes.rows):
        write_row(level, PHI, level.diffusion, MU, i, j)
        join_row(level, dense_row(level, i, j), half_row(level, PHI, i, j, 0))


cdef void import_phi(void* context, Py_ssize_t i, int worker) noexcept nogil:
    """Read phi from the dense array."""
    cdef const Storage* level = <Storage*>context
    cdef Py_ssize_t j
    for j in range(level.axes.rows):
        split_row(level, half_row(level, PHI, i, j, 0), dense_row(level, i, j))
        fill_ghosts(level, PHI, i, j)


cdef void finish_kappa(void* context, Py_ssize_t i, int worker) noexcept nogil:
    """Set kappa to source 2 + Lap phi."""
    cdef const Storage* level = <Storage*>context
    cdef Py_ssize_t j
    for j in range(level.axes.rows):
        write_row(level, KAPPA, 1, PHI, i, j)
        fill_ghosts(level, KAPPA, i, j)


cdef void finish_mu(void* context, Py_ssize_t i, int worker) noexcept nogil:
    """Set mu to source 1 + Lap kappa + shift phi."""
    cdef const Storage* level = <Storage*>context
    cdef Py_ssize_t j
    cdef int parity
    for j in range(level.axes.rows):
        write_row(level, MU, 1, KAPPA, i, j)
        for parity in range(2):
            add_scaled(
                half_row(level, MU, i, j, parity),
                level.shift,
                half_row(level, PHI, i, j, parity),
                half_width(level, parity),
            )


eliminate = (
    Stage.of(start_kappa), Stage.of(start_mu, stencil=True), Stage.of(export_source, stencil=True)
)
substitute = (
    Stage.of(import_phi), Stage.of(finish_kappa, stencil=True), Stage.of(finish_mu, stencil=True)
)
