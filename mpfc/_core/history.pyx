"""The predictor's work on the past increments of phi.

They come newest first. The newest is in double precision, and the older ones are in single.
"""
import numpy as np

from mpfc._core.mesh cimport Axes, Mesh, row_start
from mpfc._core.platform cimport DoubleOut, FloatOut
from mpfc._core.row_kernel cimport RowKernel
from mpfc._core.rows cimport dot
from mpfc._core.schedule cimport Operation

cdef enum:
    MOST = 9  # the most increments that are kept; a guess is made of one fewer
    PIECE = 256  # the cells of a sample that are in the first-level cache at once


cdef struct History:
    const Axes* axes
    const double* newest
    const float* older[MOST]
    int older_count
    # A prediction needs these.
    double newest_weight
    double older_weights[MOST]
    float* newest_in_single
    # The sampled products need these.
    double* products  # MOST x MOST for each sampled plane
    int stride  # one plane in so many is sampled


cdef History history_of(Mesh mesh, increments) except *:
    cdef History history
    if not 0 < len(increments) <= MOST:
        raise ValueError(f"expected 1 to {MOST} increments")
    history.axes = &mesh.axes
    history.newest = mesh.data(increments[0])
    history.older_count = len(increments) - 1
    for age, change in enumerate(increments[1:]):
        history.older[age] = mesh.single_data(change)
    return history


cdef class Prediction:
    """The weighted sum of the past increments.

    While the sum is written, the newest increment is also copied to `newest_in_single`.
    """

    cdef History history
    cdef object arrays

    def __init__(self, Mesh mesh not None, newest_in_single, weights, increments):
        cdef History* x = &self.history
        cdef int age
        if len(weights) >= MOST:
            raise ValueError(f"expected fewer than {MOST} weights")
        x[0] = history_of(mesh, increments[:len(weights)])
        self.arrays = (mesh, newest_in_single, increments)
        x.newest_in_single = mesh.single_data(newest_in_single)
        x.newest_weight = weights[0]
        for age in range(x.older_count):
            x.older_weights[age] = weights[age + 1]
        # `predict_row` rounds the count up, so the spare terms repeat the oldest with the weight 0.
        for age in range(x.older_count, MOST - 1):
            x.older_weights[age] = 0
            x.older[age] = x.older[x.older_count - 1] if x.older_count else NULL

    def source(self):
        """Return the row kernel that writes the sum in double precision."""
        return RowKernel.of(predict_row, &self.history, sizeof(double), self)


cdef void predict_row(
    void* context, Py_ssize_t i, Py_ssize_t start, void* guess, int worker
) noexcept nogil:
    cdef History x = (<History*>context)[0]
    # With a count that is known when compiling, the sum stays in a register.
    if x.older_count == 0:
        predict_cells(x, 0, start, <double*>guess, x.newest_in_single + start)
    elif x.older_count <= 3:
        predict_cells(x, 3, start, <double*>guess, x.newest_in_single + start)
    else:
        predict_cells(x, MOST - 2, start, <double*>guess, x.newest_in_single + start)


cdef inline void predict_cells(
    History x, int older_count, Py_ssize_t start, DoubleOut guess, FloatOut newest_in_single
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double total
    cdef int age
    for k in range(x.axes.width):
        total = x.newest_weight * x.newest[start + k]
        newest_in_single[k] = <float>x.newest[start + k]
        for age in range(older_count):
            total += x.older_weights[age] * x.older[age][start + k]
        guess[k] = total


def sampled_products(Mesh mesh not None, increments):
    """Return the matrix of the increments' inner products, over a sample of the planes."""
    cdef History history = history_of(mesh, increments)
    cdef Operation stage = products_plane
    history.stride = sampling_stride(mesh.all_cells)
    cdef double[:, :, ::1] products = np.zeros((mesh.axes.planes // history.stride + 1, MOST, MOST))
    history.products = &products[0, 0, 0]
    mesh.run(&stage, 1, &history)
    own = products.base.sum(axis=0)[:len(increments), :len(increments)]
    return own if mesh.slabs is None else mesh.slabs.stacked(own).sum(axis=0)


cdef int sampling_stride(Py_ssize_t cells) noexcept:
    """Return the distance between sampled planes.

    It is a prime, so that it does not keep step with a lattice. A large grid has so many rows of
    atoms that some may be passed over.
    """
    if cells > 2**20:
        return 29
    if cells > 2**18:
        return 17
    if cells > 2**16:
        return 11
    return 7


cdef void products_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef const History* history = <History*>context
    if i % history.stride:
        return
    cdef double* products = history.products + i // history.stride * MOST * MOST
    cdef Py_ssize_t start = row_start(history.axes, i, 0)
    cdef Py_ssize_t stop = start + history.axes.rows * history.axes.width
    cdef Py_ssize_t a, b, count
    cdef double sample[MOST][PIECE]
    while start < stop:
        count = min(<Py_ssize_t>PIECE, stop - start)
        copy_piece(history, &sample[0][0], start, count)
        for a in range(history.older_count + 1):
            for b in range(a + 1):
                products[a * MOST + b] += dot(sample[a], sample[b], count)
                products[b * MOST + a] = products[a * MOST + b]
        start += PIECE


cdef inline void copy_piece(
    const History* history, DoubleOut sample, Py_ssize_t start, Py_ssize_t count
) noexcept nogil:
    """Copy `count` cells of each increment to a row of `sample`, in double precision."""
    cdef Py_ssize_t age, k
    for k in range(count):
        sample[k] = history.newest[start + k]
    for age in range(history.older_count):
        for k in range(count):
            sample[(age + 1) * PIECE + k] = history.older[age][start + k]
