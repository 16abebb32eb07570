"""The scalar root finder of the exact line search. It is compiled, as every iteration calls it."""
from libc.math cimport fabs


def increasing_cubic_root(double descent, double linear, double square, double cube):
    """Return the t at which  linear t + square t^2 + cube t^3 = descent,  for `linear` > 0.

    If the cubic is increasing, Newton's method converges to its root from anywhere.
    """
    cdef double t = descent / linear
    cdef double derivative, change
    for _ in range(200):
        derivative = linear + t * (2 * square + 3 * t * cube)
        if not derivative > 0:
            break
        change = (t * (linear + t * (square + t * cube)) - descent) / derivative
        t -= change
        if not fabs(change) > 1e-10 * fabs(t):
            break
    return t
