"""The paper's equations written plainly. Nothing here uses the code under test."""

import functools
import math

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline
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


def interaction(model, k):
    """K, from the definitions."""
    given = {"one-mode": [1], "square": [1, 2**0.5], "fcc": [1, (4 / 3) ** 0.5]}
    if isinstance(model.interaction, str):
        return math.prod((q * q - k * k) ** 2 for q in given[model.interaction])
    keys = vars(model.interaction)
    if "offsets" in keys:
        pairs = zip(keys["wavenumbers"], keys["offsets"], strict=True)
        return math.prod((q * q - k * k) ** 2 + b for q, b in pairs)
    if "heights" in keys:
        peaks = zip(keys["wavenumbers"], keys["heights"], keys["widths"], strict=True)
        return 1 - np.max([h * np.exp(-((k - q) ** 2) / (2 * a * a)) for q, h, a in peaks], axis=0)
    ends = keys["wavenumbers"][0], keys["wavenumbers"][-1]
    return CubicSpline(keys["wavenumbers"], keys["values"])(np.clip(k.astype(float), *ends))


def shifted_epsilon(model):
    return model.epsilon + model.cubic**2 / (3 * model.quartic)


@functools.cache
def modes(grid, kind):
    """The eigenvalues of -Δ, and its orthonormal eigenvectors as columns, from cosines."""
    pi, values, vectors = 4 * np.arctan(np.longdouble(1)), np.zeros(1), np.ones((1, 1))
    for count, h, boundary in zip(grid.shape, grid.spacing, grid.boundary, strict=True):
        number, cell = np.arange(count), np.arange(count)[:, None]
        if boundary == "periodic":
            turn, phase = 2 * pi * number / count, pi / 4
        else:
            turn, phase, cell = pi * number / count, 0, cell + 0.5
        waves, turn = np.cos(turn * cell - phase), np.minimum(turn, 2 * pi - turn)
        along = (2 * np.sin(turn / 2) / h if kind == FD else turn / h) ** 2
        values = np.add.outer(values, along).ravel()
        vectors = np.kron(vectors, waves / np.sqrt((waves**2).sum(axis=0)))
    return values, vectors


def split(grid, model, kind):
    """L₊ and L₋ on those modes. They differ by K - ε', and the rest of the energy is convex."""
    x = modes(grid, kind)[0]
    whole = interaction(model, np.sqrt(x)) - shifted_epsilon(model)
    concave = np.maximum(-whole, 0)
    if model.interaction == "one-mode":
        concave = 2 * x + max(shifted_epsilon(model) - 1, 0)
    return whole + concave, concave


def quadratic_form(grid, kind, symbol, field):
    return float(symbol @ (modes(grid, kind)[1].T @ field.ravel()) ** 2) * math.prod(grid.spacing)


def is_plain(model):
    return (model.interaction, model.cubic, model.quartic) == ("one-mode", 0, 1)


def lag(grid, model, change, kind=FD):
    """What a change adds to the modified energy."""
    if is_plain(model):
        return gradient_squared(grid, change, kind) / 2
    return quadratic_form(grid, kind, split(grid, model, kind)[1], change) / 4


def stabiliser(model, dt, grid=None, kind=FD):
    """The S of the midpoint scheme."""
    c = dt * np.max(model.mobility) / (model.beta + 2 * model.inertia / dt)
    if model.interaction == "one-mode":
        epsilon = max(shifted_epsilon(model), 0)
        return max(0, epsilon / 2 - 0.9 / (c * (1 + math.sqrt(epsilon))))
    x, whole = modes(grid, kind)[0][1:], np.subtract(*split(grid, model, kind))[1:]
    return float(np.max(-whole / 2 - 0.9 / (c * x), initial=0))


def pins(model):
    return (0, 0) if model.pinning is None else (model.pinning.weight, model.pinning.target)


def free_energy(grid, model, phi, kind=FD):
    weight, target = pins(model)
    if not is_plain(model):
        symbol = interaction(model, np.sqrt(modes(grid, kind)[0])) - model.epsilon
        local = model.cubic * phi**3 / 3 + model.quartic * phi**4 / 4 + weight * (phi - target) ** 2
        return integral(grid, local) + quadratic_form(grid, kind, symbol, phi) / 2
    density = phi**4 / 4 + (1 - model.epsilon) * phi**2 / 2 + laplacian(grid, phi, kind) ** 2 / 2
    return integral(grid, density + weight * (phi - target) ** 2) - gradient_squared(
        grid, phi, kind
    )


def step(grid, model, scheme, dt, phi, psi, last_change, kind=FD):
    """The new φ, by Newton's method with sparse LU and residuals in extended precision."""
    if not is_plain(model):
        return step_in_modes(grid, model, scheme, dt, phi, psi, last_change, kind)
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


def step_in_modes(grid, model, scheme, dt, phi, psi, last_change, kind):
    """The same for any energy, with dense matrices on the modes that have no mean."""
    order, vectors = 1 if scheme == "first-order" else 2, modes(grid, kind)[1][:, 1:]
    if not vectors.size:
        return phi
    convex, concave = (part[1:] for part in split(grid, model, kind))
    friction = stabiliser(model, dt, grid, kind) if scheme == "midpoint" else 0
    damping, (weight, target) = model.beta + order * model.inertia / dt, pins(model)
    plain, shift = vectors.astype(float), model.cubic / (3 * model.quartic)
    flow = laplacian_matrix(grid, kind, dt * model.mobility / damping)
    drag = np.linalg.inv(-plain.T @ (flow @ plain))
    if np.ndim(model.mobility) == 0:
        drag = np.diag(damping / (dt * model.mobility * modes(grid, kind)[0][1:]))
    old, push = vectors.T @ phi.ravel(), vectors.T @ psi.ravel() * order * model.inertia / damping
    lagged = old + (order - 1) * vectors.T @ np.broadcast_to(last_change, phi.shape).ravel() / 2
    change, before = 0 * old, phi + shift
    for _ in range(200):
        new = phi + (vectors @ change).reshape(phi.shape)
        after, at = new + shift, old + change / order
        force, slope = after**3, 3 * after**2
        if order == 2:
            force = (after**2 + before**2) * (after + before) / 4
            slope = (3 * after**2 + 2 * after * before + before**2) / 4
        force = model.quartic * force + 2 * weight * (phi + (new - phi) / order - target)
        implicit = convex - concave * (scheme == "midpoint")
        mu = vectors.T @ force.ravel() + implicit * at + friction * change
        mu -= concave * lagged * (scheme != "midpoint")
        slope = (model.quartic * slope + 2 * weight / order).astype(float).ravel()
        jacobian = plain.T * slope @ plain + drag + np.diag(implicit / order + friction)
        scale = np.diag(jacobian).astype(float) ** -0.5
        balanced = (scale[:, None] * jacobian * scale).astype(float)
        move = scale * np.linalg.solve(
            balanced, (scale * (mu + drag @ (change - push))).astype(float)
        )
        change = change - move
        if np.abs(move).max() < 1e-13:
            return (phi + (vectors @ change).reshape(phi.shape)).astype(float)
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
