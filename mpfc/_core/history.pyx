"""The predictor's work on earlier changes: the newest in double precision, the rest in single."""
import numpy as np

from mpfc._core.mesh cimport Axes, Mesh, row_start
from mpfc._core.platform cimport DoubleOut, FloatOut
from mpfc._core.schedule cimport Operation

cdef enum:
    MOST = 12
    BLOCK = 16  # cells to a sample: one cache line of an older change


cdef struct History:
    const Axes* axes
    const double* newest
    const float* older[MOST]
    int count
    double newest_weight
    double weights[MOST]
    double* guess
    float* aged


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
    """The matrix of inner products of the changes, over blocks of cells spread evenly."""
    cdef History history = gather(mesh, changes)
    cdef Py_ssize_t size = len(changes), length = min(BLOCK, mesh.cells), block, start, k, a, b
    cdef double[:, ::1] products = np.empty((size, size))
    cdef double sample[MOST][BLOCK]
    cdef double lanes[MOST][MOST][BLOCK]
    for a in range(size):
        for k in range(BLOCK):
            sample[a][k] = 0
            for b in range(a + 1):
                lanes[a][b][k] = 0
    for block in range(32 + mesh.cells // 4096):
        # Multiples of the golden ratio never fall in step with the rows or the lattice.
        start = <Py_ssize_t>(block * 0.6180339887498949 % 1 * (mesh.cells - length + 1))
        for k in range(length):
            sample[0][k] = history.newest[start + k]
        for a in range(1, size):
            for k in range(length):
                sample[a][k] = history.older[a - 1][start + k]
        for a in range(size):
            for b in range(a + 1):
                for k in range(BLOCK):
                    lanes[a][b][k] += sample[a][k] * sample[b][k]
    for a in range(size):
        for b in range(a + 1):
            for k in range(1, BLOCK):
                lanes[a][b][0] += lanes[a][b][k]
            products[a, b] = products[b, a] = lanes[a][b][0]
    return products.base
