"""The paper's equations written plainly. Nothing here uses the code under test."""

import functools
import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

FD = "finite-difference"


@functools.cache
def derivative(count, h, boundary, kind):
    """The matrix from cells to the faces after them, in extended precision."""
    pi, eye = 4 * np.arctan(np.longdouble(1)), np.eye(count, dtype=np.longdouble)
    if kind == FD:
        return np.diff(eye, axis=0, append=eye[[0 if boundary == "periodic" else -1]]) / h
    face, cell = np.arange(count)[:, None, None] + 1, np.arange(count)[:, None] + 0.5
    if boundary == "periodic":
        k = 2 * pi * (np.arange(count) - count // 2) / count
        return np.sum(-k * np.sin(k * (face - cell)), axis=2) / (count * np.longdouble(h))
    k = pi * np.arange(count) / count
    return np.sum(-k * np.sin(k * face) * np.cos(k * cell), axis=2) * 2 / (count * np.longdouble(h))


def derivatives(grid, kind):
    axes = zip(grid.shape, grid.spacing, grid.boundary, strict=True)
    return [derivative(*axis, kind) for axis in axes]


def along(matrix, field, axis):
    return np.moveaxis(np.tensordot(matrix, field, (1, axis)), 0, axis)


def on_faces(mobility, axis):
    return mobility if np.ndim(mobility) == 0 else (mobility + np.roll(mobility, -1, axis)) / 2


def laplacian(grid, field, kind=FD, mobility=1):
    """∇·(mobility ∇ field)."""
    total = np.zeros_like(field)
    for axis, (h, boundary) in enumerate(zip(grid.spacing, grid.boundary, strict=True)):
        if kind == FD and np.ndim(mobility) == 0:
            ghosts = [(1, 1) if other == axis else (0, 0) for other in range(field.ndim)]
            padded = np.pad(field, ghosts, mode="wrap" if boundary == "periodic" else "edge")
            total += mobility * np.diff(padded, 2, axis) / h**2
        else:
            matrix, level = derivatives(grid, kind)[axis], field - field.take([0], axis)
            total -= along(matrix.T, on_faces(mobility, axis) * along(matrix, level, axis), axis)
    return total


def laplacian_matrix(grid, kind=FD, mobility=1):
    total = 0
    for axis, line in enumerate(derivatives(grid, kind)):
        before, after = (
            sparse.identity(math.prod(n)) for n in (grid.shape[:axis], grid.shape[axis + 1 :])
        )
        matrix = sparse.kron(sparse.kron(before, line.astype(float), "csr"), after, "csr")
        weights = np.broadcast_to(on_faces(mobility, axis), grid.shape).ravel().astype(float)
        total = total - matrix.T @ sparse.diags(weights) @ matrix
    return total


def integral(grid, density):
    return math.fsum(density.ravel()) * math.prod(grid.spacing)


def gradient_squared(grid, field, kind=FD):
    slopes = (along(matrix, field, axis) for axis, matrix in enumerate(derivatives(grid, kind)))
    return sum(integral(grid, slope**2) for slope in slopes)


def inverse_norm_squared(grid, field, kind=FD, mobility=1):
    ones, matrix = np.ones((field.size, 1)), laplacian_matrix(grid, kind, mobility)
    bordered = sparse.bmat([[-matrix, ones], [ones.T, None]], format="csc")
    potential = splu(bordered).solve(np.append(field.ravel(), 0))[:-1]
    return integral(grid, potential * field.ravel())


def stabiliser(model, dt):
    """The S of the midpoint scheme."""
    c = dt * np.max(model.mobility) / (model.beta + 2 * model.inertia / dt)
    epsilon = max(model.epsilon, 0)
    return max(0, epsilon / 2 - 0.9 / (c * (1 + math.sqrt(epsilon))))


def pins(model):
    return (0, 0) if model.pinning is None else (model.pinning.weight, model.pinning.target)


def free_energy(grid, model, phi, kind=FD):
    weight, target = pins(model)
    density = phi**4 / 4 + (1 - model.epsilon) * phi**2 / 2 + laplacian(grid, phi, kind) ** 2 / 2
    return integral(grid, density + weight * (phi - target) ** 2) - gradient_squared(
        grid, phi, kind
    )


def step(grid, model, scheme, dt, phi, psi, last_change, kind=FD):
    """The new φ, by Newton's method with sparse LU and residuals in extended precision."""
    order = 1 if scheme == "first-order" else 2
    implicit, friction = (1, stabiliser(model, dt)) if scheme == "midpoint" else (0, 0)
    damping, alpha = model.beta + order * model.inertia / dt, 1 - model.epsilon
    weight, target = pins(model)
    old = phi.astype(np.longdouble)
    lagged = old if order == 1 else old + last_change / 2
    matrix, eye, ones = laplacian_matrix(grid, kind), sparse.eye(phi.size), np.ones((phi.size, 1))
    mobility = dt * model.mobility / damping
    flow = laplacian_matrix(grid, kind, mobility)

    new, mu, kappa = old.copy(), np.zeros_like(old), np.zeros_like(old)
    for _ in range(100):
        at = new if order == 1 else (new + old) / 2
        lagged = at if implicit else lagged
        cubic = new**3 if order == 1 else (new**2 + old**2) / 2 * at
        slope = 3 * new**2 if order == 1 else new * at + (new**2 + old**2) / 4
        slope = sparse.diags(
            (slope + friction + (alpha + 2 * weight) / order).astype(float).ravel()
        )
        residuals = (
            new - old - laplacian(grid, mu, kind, mobility) - order * model.inertia / damping * psi,
            mu - cubic - alpha * at - 2 * weight * (at - target)
            - friction * (new - old) - laplacian(grid, 2 * lagged + kappa, kind),
            kappa - laplacian(grid, at, kind),
            np.sum(new - old),  # bordered, since a large step all but hides the mass
        )  # fmt: skip
        jacobian = sparse.bmat(
            [
                [eye, -flow, None, ones],
                [-slope - implicit * matrix, eye, -matrix, None],
                [-matrix / order, None, eye, None],
                [ones.T, None, None, None],
            ],
            format="csc",
        )
        right = np.concatenate([np.ravel(r) for r in residuals]).astype(float)
        changes = splu(jacobian).solve(right)[:-1].reshape(3, *phi.shape)
        new, mu, kappa = new - changes[0], mu - changes[1], kappa - changes[2]
        if np.abs(changes[0]).max() < 1e-14:
            return new.astype(float)
    raise AssertionError("the reference solver did not converge")


def smooth_start(grid):
    """The initial data of the paper's sections 4.1 to 4.3, on the box (0, 32)²."""
    x, y = grid.coordinates()
    return (
        0.07
        - 0.02 * np.cos(2 * np.pi * (x - 12) / 32) * np.sin(2 * np.pi * (y - 1) / 32)
        + 0.02 * np.cos(np.pi * (x + 10) / 32) ** 2 * np.cos(np.pi * (y + 3) / 32) ** 2
        - 0.01 * np.sin(4 * np.pi * x / 32) ** 2 * np.sin(4 * np.pi * (y - 6) / 32) ** 2
    )
