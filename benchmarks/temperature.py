"""What noise, and an ε that varies, add to a step."""

import functools
from dataclasses import replace
from unittest import mock

import numpy as np
from common import MODEL, duration, label, race, table

import mpfc
from mpfc._physics.noise import ThermalNoise

WIDTH, FD = 0.785, "finite-difference"


@functools.cache
def polycrystal(axes, laplacian):
    cells = 256 if axes == 2 else 64
    grid = mpfc.Grid([cells] * axes, cells * WIDTH)
    phi = mpfc.initial.voronoi(grid, -0.285, MODEL.epsilon, centres=6, laplacian=laplacian)
    solver = mpfc.Solver(grid, MODEL, phi, 1, scheme="midpoint", laplacian=laplacian, tol=1e-4)
    solver.step(200)
    return solver.phi


def under_way(shape, laplacian, tol, **physics):
    tile, model = polycrystal(len(shape), laplacian), replace(MODEL, **physics)
    phi = np.tile(tile, [shape[0] // len(tile)] * len(shape))
    grid = mpfc.Grid(shape, shape[0] * WIDTH)
    solver = mpfc.Solver(grid, model, phi, 1, scheme="midpoint", laplacian=laplacian, tol=tol)
    solver.step(30)
    return solver


def noise_row(shape, laplacian, cutoff, tol):
    """The same step with its noise made beforehand takes the same iterations."""
    noisy = under_way(shape, laplacian, tol, noise=mpfc.Noise(1e-4, cutoff))
    quiet, added, made = under_way(shape, laplacian, tol), ThermalNoise.added, []

    def remembered(*arguments):
        made[:] = made or [added(*arguments)]
        return made[0]

    def again(make_noise):
        ThermalNoise.added = make_noise
        return noisy._integrator.step(noisy._state)[1]

    with mock.patch.object(ThermalNoise, "added", added):
        works = {make: functools.partial(again, make) for make in (added, remembered)}
        assert again(added) == again(remembered)
        whole, solving, plain = race(works | {"quiet": quiet.step}, 31).values()
    return (
        f"{label(shape)}, {laplacian}{f', `cutoff={cutoff}`' * bool(cutoff)}",
        f"{tol:.0e}".replace("e-0", "e-"),
        f"**{whole / solving:.2f}×**",
        f"{quiet.step().iterations}, {noisy.step().iterations}",
        f"{duration(whole)}, {whole / plain:.1f}×",
    )


def epsilon_row(shape, interaction):
    """They change so little that each step takes the iterations of a plain one."""
    kinds = [
        0.25,
        np.linspace(0.249, 0.25, shape[-1]) + np.zeros(shape),
        mpfc.Ramp([0, 1e4], [0.25, 0.251]),
        mpfc.Front(0.249, 0.25, 50, 0.1, 100),
    ]
    solvers = [
        under_way(shape, "spectral", 1e-6, epsilon=e, interaction=interaction) for e in kinds
    ]
    plain, *others = race({s: functools.partial(s.step, 4) for s in solvers}, 15).values()
    name = f"{label(shape)}{', `Modes`' * (interaction != 'one-mode')}"
    return name, duration(plain / 4), *(f"**{time / plain:.2f}×**" for time in others)


def report():
    rows = [
        noise_row(shape, laplacian, cutoff, tol)
        for shape, laplacian, cutoff in (
            ((1024, 1024), FD, None),
            ((1024, 1024), FD, 2),
            ((1024, 1024), "spectral", 2),
            ((256, 256), "spectral", 2),
            ((128, 128, 128), FD, None),
            ((128, 128, 128), "spectral", 2),
        )
        for tol in (1e-8, 1e-4)
    ]
    heading = ["Noise", "`tol`", "At the same iterations", "Iterations without, with", "Whole step"]
    others = [epsilon_row((1024, 1024), each) for each in ("one-mode", mpfc.interactions.Modes(1))]
    varying = table(
        ["An ε that varies, over a number", "Number", "Array", "`Ramp`", "`Front`"], others
    )
    return f"{table(heading, rows)}\n\n{varying}"
