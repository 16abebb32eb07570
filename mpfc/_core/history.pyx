"""The predictor's work on earlier changes: the newest in double precision, the rest in single."""
import numpy as np

from libc.string cimport memset

from mpfc._core.mesh cimport Axes, Mesh, row_start
from mpfc._core.platform cimport DoubleOut, FloatOut
from mpfc._core.rows cimport short_sum
from mpfc._core.schedule cimport Operation

cdef enum:
    MOST = 12
    BLOCK = 16
    STRIDE = 7  # one plane in so many is sampled, which still meets every atom


cdef struct History:
    const Axes* axes
    const double* newest
    const float* older[MOST]
    int count
    double newest_weight
    double weights[MOST]
    double* guess
    float* aged
    double* products  # MOST x MOST for each sampled plane


cdef History gather(Mesh mesh, changes) except *:
    cdef History history
    if not 0 < len(changes) <= MOST:
        raise ValueError(f"expected 1 to {MOST} changes")
    history.axes, history.newest = &mesh.axes, mesh.data(changes[0])
    history.count = len(changes) - 1
    for age, change in enumerate(changes[1:]):
        history.older[age] = mesh.single_data(change)
    return history


def predict(Mesh mesh not None, guess, aged, weights, changes):
    """Write the weighted sum of the changes to `guess`, and the newest change to `aged`."""
    cdef History history = gather(mesh, changes[:len(weights)])
    cdef Operation stage = predict_plane
    history.guess, history.aged = mesh.data(guess), mesh.single_data(aged)
    history.newest_weight = weights[0]
    for age in range(history.count):
        history.weights[age] = weights[age + 1]
    mesh.run(&stage, 1, &history)


cdef void predict_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef const History* history = <History*>context
    cdef Py_ssize_t start = row_start(history.axes, i, 0)
    cdef Py_ssize_t stop = start + history.axes.rows * history.axes.width
    # In short pieces, so that all the arrays stream from memory at once.
    while start + 4 * BLOCK <= stop:
        predict_piece(history, history.guess + start, history.aged + start, start, 4 * BLOCK)
        start += 4 * BLOCK
    predict_piece(history, history.guess + start, history.aged + start, start, stop - start)


cdef inline void predict_piece(
    const History* history, DoubleOut guess, FloatOut aged, Py_ssize_t start, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t k
    cdef int age
    for k in range(count):
        guess[k] = history.newest_weight * history.newest[start + k]
        aged[k] = <float>history.newest[start + k]
    for age in range(history.count):
        for k in range(count):
            guess[k] += history.weights[age] * history.older[age][start + k]


def sampled_products(Mesh mesh not None, changes):
    """The matrix of inner products of the changes, over a sample of the planes."""
    cdef History history = gather(mesh, changes)
    cdef Operation stage = products_plane
    cdef double[:, :, ::1] products = np.zeros((mesh.axes.planes // STRIDE + 1, MOST, MOST))
    history.products = &products[0, 0, 0]
    mesh.run(&stage, 1, &history)
    own = products.base.sum(axis=0)[:len(changes), :len(changes)]
    return own if mesh.slabs is None else mesh.slabs.stacked(own).sum(axis=0)


cdef void products_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    if i % STRIDE:
        return
    cdef const History* history = <History*>context
    cdef double* products = history.products + i // STRIDE * MOST * MOST
    cdef Py_ssize_t a, b, k, start = row_start(history.axes, i, 0)
    cdef Py_ssize_t stop = start + history.axes.rows * history.axes.width
    cdef double sample[MOST][BLOCK]
    cdef double lanes[MOST][MOST][BLOCK]
    for a in range(history.count + 1):
        memset(lanes[a], 0, (a + 1) * BLOCK * sizeof(double))
    while start < stop:
        if start + BLOCK <= stop:
            copy_block(history, &sample[0][0], start, BLOCK)
        else:
            memset(sample, 0, sizeof(sample))
            copy_block(history, &sample[0][0], start, stop - start)
        for a in range(history.count + 1):
            for b in range(a + 1):
                for k in range(BLOCK):
                    lanes[a][b][k] += sample[a][k] * sample[b][k]
        start += BLOCK
    for a in range(history.count + 1):
        for b in range(a + 1):
            products[a * MOST + b] = products[b * MOST + a] = short_sum(&lanes[a][b][0], BLOCK)


cdef inline void copy_block(
    const History* history, DoubleOut sample, Py_ssize_t start, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t age, k
    for k in range(count):
        sample[k] = history.newest[start + k]
    for age in range(history.count):
        for k in range(count):
            sample[(age + 1) * BLOCK + k] = history.older[age][start + k]
