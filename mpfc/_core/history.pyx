"""The predictor's work on earlier changes: the newest in double precision, the rest in single."""
import numpy as np

from mpfc._core.mesh cimport Axes, Mesh, row_start
from mpfc._core.platform cimport DoubleOut, FloatOut
from mpfc._core.row_kernel cimport RowKernel
from mpfc._core.rows cimport dot
from mpfc._core.schedule cimport Operation

cdef enum:
    MOST = 9  # changes; a guess is made of one fewer
    PIECE = 256  # cells of the sample that are in the first-level cache at once


cdef struct History:
    const Axes* axes
    const double* newest
    const float* older[MOST]
    int count
    double newest_weight
    double weights[MOST]
    float* aged
    double* products  # MOST x MOST for each sampled plane
    int stride  # one plane in so many is sampled


cdef History gather(Mesh mesh, changes) except *:
    cdef History history
    if not 0 < len(changes) <= MOST:
        raise ValueError(f"expected 1 to {MOST} changes")
    history.axes, history.newest = &mesh.axes, mesh.data(changes[0])
    history.count = len(changes) - 1
    for age, change in enumerate(changes[1:]):
        history.older[age] = mesh.single_data(change)
    return history


cdef class Prediction:
    """The weighted sum of the changes. On the way, the newest change is written to `aged`."""

    cdef History history
    cdef object arrays

    def __init__(self, Mesh mesh not None, aged, weights, changes):
        cdef History* x = &self.history
        cdef int age
        if len(weights) >= MOST:
            raise ValueError(f"expected fewer than {MOST} weights")
        x[0], self.arrays = gather(mesh, changes[:len(weights)]), (mesh, aged, changes)
        x.aged, x.newest_weight = mesh.single_data(aged), weights[0]
        for age in range(MOST - 1):
            x.weights[age] = weights[age + 1] if age < x.count else 0
            x.older[age] = x.older[min(age, x.count - 1)] if x.count else NULL

    def source(self):
        return RowKernel.of(predict_row, &self.history, sizeof(double), self)


cdef void predict_row(
    void* context, Py_ssize_t i, Py_ssize_t start, void* guess, int worker
) noexcept nogil:
    cdef History x = (<History*>context)[0]
    # With a constant count the sum stays in a register. Spare terms have the weight 0.
    if x.count == 0:
        predict_cells(x, 0, start, <double*>guess, x.aged + start)
    elif x.count <= 3:
        predict_cells(x, 3, start, <double*>guess, x.aged + start)
    else:
        predict_cells(x, MOST - 2, start, <double*>guess, x.aged + start)


cdef inline void predict_cells(
    History x, int count, Py_ssize_t start, DoubleOut guess, FloatOut aged
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double total
    cdef int age
    for k in range(x.axes.width):
        total, aged[k] = x.newest_weight * x.newest[start + k], <float>x.newest[start + k]
        for age in range(count):
            total += x.weights[age] * x.older[age][start + k]
        guess[k] = total


def sampled_products(Mesh mesh not None, changes):
    """The matrix of inner products of the changes, over a sample of the planes."""
    cdef History history = gather(mesh, changes)
    cdef Operation stage = products_plane
    # Primes do not keep step with a lattice. On a large grid, a row of atoms may be passed over.
    history.stride = (7, 11, 17, 29)[sum([mesh.all_cells > 2**n for n in (16, 18, 20)])]
    cdef double[:, :, ::1] products = np.zeros((mesh.axes.planes // history.stride + 1, MOST, MOST))
    history.products = &products[0, 0, 0]
    mesh.run(&stage, 1, &history)
    own = products.base.sum(axis=0)[:len(changes), :len(changes)]
    return own if mesh.slabs is None else mesh.slabs.stacked(own).sum(axis=0)


cdef void products_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef const History* history = <History*>context
    if i % history.stride:
        return
    cdef double* products = history.products + i // history.stride * MOST * MOST
    cdef Py_ssize_t a, b, start = row_start(history.axes, i, 0)
    cdef Py_ssize_t count, stop = start + history.axes.rows * history.axes.width
    cdef double sample[MOST][PIECE]
    while start < stop:
        count = min(<Py_ssize_t>PIECE, stop - start)
        copy_piece(history, &sample[0][0], start, count)
        for a in range(history.count + 1):
            for b in range(a + 1):
                products[a * MOST + b] += dot(sample[a], sample[b], count)
                products[b * MOST + a] = products[a * MOST + b]
        start += PIECE


cdef inline void copy_piece(
    const History* history, DoubleOut sample, Py_ssize_t start, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t age, k
    for k in range(count):
        sample[k] = history.newest[start + k]
    for age in range(history.count):
        for k in range(count):
            sample[(age + 1) * PIECE + k] = history.older[age][start + k]
