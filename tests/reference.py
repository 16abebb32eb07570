"""The paper's equations written plainly. Nothing here uses the code under test."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu


def laplacian(grid, field):
    total = np.zeros_like(field)
    for axis, (h, boundary) in enumerate(zip(grid.spacing, grid.boundary, strict=True)):
        ghosts = [(1, 1) if other == axis else (0, 0) for other in range(field.ndim)]
        padded = np.pad(field, ghosts, mode="wrap" if boundary == "periodic" else "edge")
        total += np.diff(padded, 2, axis) / h**2
    return total


def laplacian_matrix(grid):
    matrix = sparse.csr_array((1, 1))
    for count, h, boundary in zip(grid.shape, grid.spacing, grid.boundary, strict=True):
        mode = "wrap" if boundary == "periodic" else "edge"
        line = np.diff(np.pad(np.eye(count), ((1, 1), (0, 0)), mode=mode), 2, axis=0) / h**2
        matrix = sparse.kronsum(sparse.csr_array(line), matrix)
    return matrix


def integral(grid, density):
    return math.fsum(density.ravel()) * math.prod(grid.spacing)


def gradient_squared(grid, field):
    total = 0
    for axis, (h, boundary) in enumerate(zip(grid.spacing, grid.boundary, strict=True)):
        closing = {"append": field.take([0], axis)} if boundary == "periodic" else {}
        total += integral(grid, (np.diff(field, axis=axis, **closing) / h) ** 2)
    return total


def inverse_norm_squared(grid, field):
    ones = np.ones((field.size, 1))
    bordered = sparse.bmat([[-laplacian_matrix(grid), ones], [ones.T, None]], format="csc")
    potential = splu(bordered).solve(np.append(field.ravel(), 0))[:-1]
    return integral(grid, potential * field.ravel())


def pins(model):
    return (0, 0) if model.pinning is None else (model.pinning.weight, model.pinning.target)


def free_energy(grid, model, phi):
    weight, target = pins(model)
    density = phi**4 / 4 + (1 - model.epsilon) * phi**2 / 2 + laplacian(grid, phi) ** 2 / 2
    return integral(grid, density + weight * (phi - target) ** 2) - gradient_squared(grid, phi)


def step(grid, model, scheme, dt, phi, psi, last_change):
    """The new φ, by Newton's method with sparse LU and residuals in extended precision."""
    order = {"first-order": 1, "second-order": 2}[scheme]
    damping, alpha = model.beta + order * model.inertia / dt, 1 - model.epsilon
    weight, target = pins(model)
    old = phi.astype(np.longdouble)
    lagged = old if order == 1 else old + last_change / 2
    matrix, eye, ones = laplacian_matrix(grid), sparse.eye(phi.size), np.ones((phi.size, 1))
    diffusion = dt * model.mobility / damping

    new, mu, kappa = old.copy(), np.zeros_like(old), np.zeros_like(old)
    for _ in range(100):
        at = new if order == 1 else (new + old) / 2
        cubic = new**3 if order == 1 else (new**2 + old**2) / 2 * at
        slope = 3 * new**2 if order == 1 else new * at + (new**2 + old**2) / 4
        slope = sparse.diags((slope + (alpha + 2 * weight) / order).astype(float).ravel())
        residuals = (
            new - old - diffusion * laplacian(grid, mu) - order * model.inertia / damping * psi,
            mu - cubic - alpha * at - 2 * weight * (at - target)
            - 2 * laplacian(grid, lagged) - laplacian(grid, kappa),
            kappa - laplacian(grid, at),
            np.sum(new - old),  # bordered, since a large step all but hides the mass
        )  # fmt: skip
        jacobian = sparse.bmat(
            [
                [eye, -diffusion * matrix, None, ones],
                [-slope, eye, -matrix, None],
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
