"""How many finite-difference points to an atom spacing match 8 spectral ones."""

import numpy as np
from common import MODEL, relative_error, table
from scipy import fft

import mpfc

SPACINGS = 6  # across the box


def grown(points, laplacian):
    """A seed's field at t = 40, as its Fourier series at 16 points to a spacing."""
    grid = mpfc.Grid([SPACINGS * points] * 2, SPACINGS * 4 * np.pi / np.sqrt(3))
    phi = mpfc.initial.seeds(grid, 0.285, 0.25, centres=[(21, 22)], orientations=[10], radius=8)
    solver = mpfc.Solver(grid, MODEL, phi, 0.25, scheme="midpoint", laplacian=laplacian)
    solver.advance(40)
    modes = fft.fftfreq(len(phi), 1 / len(phi))
    x = np.arange(16 * SPACINGS) / (16 * SPACINGS) - 0.5 / len(phi)
    waves = np.exp(2j * np.pi * np.outer(x, modes))
    return (waves @ fft.fft2(solver.phi, norm="forward") @ waves.T).real


def report():
    truth = grown(24, "spectral")
    cases = [("spectral", 6), ("spectral", 8), *(("finite-difference", n) for n in (8, 16, 32, 64))]
    errors = {(kind, n): relative_error(grown(n, kind), truth) for kind, n in cases}
    match = 64 * np.sqrt(errors["finite-difference", 64] / errors["spectral", 8])
    rows = [(f"`{kind}`", points, f"{error:.1e}") for (kind, points), error in errors.items()]
    return (
        table(["`laplacian`", "Points to a spacing", "Relative error"], rows)
        + f"\n\nFollowing h², finite differences need about {round(match, -1):.0f} points "
        "to match 8 spectral ones."
    )
