"""Prints the measurements behind the rules of thumb in the manual's prose. Nothing is timed.

python benchmarks/advice.py [PART ...]
"""

import itertools
import math
import warnings
from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np
from common import MODEL, chosen, relative_error

import mpfc
from mpfc import initial
from mpfc._stepping.implicit import multigrid
from mpfc._stepping.start_up import Inspection

SMALL, LARGE = mpfc.Grid((64, 64), 50), mpfc.Grid((128, 128), 100)
midpoint = partial(mpfc.Solver, scheme="midpoint")


def step_errors(model, phi, tol):
    """Of each adaptive step, over `tol`, against at least 32 steps from the same state."""
    solver = midpoint(SMALL, model, phi, mpfc.Adaptive(tol))
    while solver.time < 1000 and solver.steps < 400:
        phi, psi, record = solver.phi, solver.psi, solver.step()
        if not record.damped:
            parts = max(32, math.ceil(2 * record.dt))
            fine = midpoint(SMALL, model, phi, record.dt / parts, psi=psi)
            smooth = Inspection(is_smooth=True, dt=1)  # so that it is not damped
            fine._state = replace(fine._state, start_up=smooth)
            fine.step(parts)
            yield np.abs(fine.phi - solver.phi).max() / tol


def exponential():
    """schemes.md: the longest step that is not split, and an adaptive step's error over tol"""
    solver_of = partial(mpfc.Solver, scheme="exponential")
    for model in (
        *(mpfc.Model(epsilon, inertia=0) for epsilon in (0.25, 0.5)),
        *(mpfc.Model(0.25, beta) for beta in (0.9, 0.3, 0.1)),
    ):
        phi = initial.voronoi(SMALL, 0.55 * model.epsilon**0.5, model.epsilon, centres=3)
        (solver := solver_of(SMALL, model, phi, 1)).advance(100)
        solver.dt = 40
        longest = 40 / solver.step(3).parts
        yield f"ε = {model.epsilon}, β = {model.beta}, γ = {model.inertia}: {longest:.2g}"

    errors = []
    for phi in (initial.noise(SMALL, 0.25, 0.1), initial.voronoi(SMALL, 0.285, 0.25, centres=3)):
        for inertia, tol in itertools.product((0, 1), (1e-2, 1e-3, 1e-4)):
            model = replace(MODEL, inertia=inertia)
            solver = solver_of(SMALL, model, phi, mpfc.Adaptive(tol))
            while solver.time < 300 and solver.steps < 300:
                before = solver.phi, solver.psi
                dt = solver.step().dt
                (fine := solver_of(SMALL, model, before[0], dt / 8, psi=before[1])).step(8)
                errors.append(np.abs(fine.phi - solver.phi).max() / tol)
    above = np.mean(np.greater(errors, 1))
    yield f"median {np.median(errors):.2f}, {above:.1%} above 1, worst {max(errors):.2f}"


def adaptive():
    """schemes.md: the true error of an adaptive step, over tol"""
    starts = {
        "noise": initial.noise(SMALL, 0.25, 0.1),
        "seeds": initial.seeds(SMALL, 0.285, 0.25, centres=2, radius=8),
        "voronoi": initial.voronoi(SMALL, 0.285, 0.25, centres=3),
    }
    errors = {
        name: [
            error
            for inertia in (1, 0)
            for tol in (1e-2, 1e-3, 1e-4)
            for error in step_errors(replace(MODEL, inertia=inertia), phi, tol)
        ]
        for name, phi in starts.items()
    }
    for name, each in (errors | {"all": np.concatenate([*errors.values()])}).items():
        low, high, most = np.percentile(each, [25, 75, 100])
        above = np.greater(each, 1).mean()
        yield f"{name}: quartiles {low:.2f} and {high:.2f}, {above:.1%} above 1, at most {most:.1f}"


def stabiliser():
    """schemes.md: the longest step without it, as its warning gives"""
    for mobility in (1, 225):
        with warnings.catch_warnings(record=True, action="always") as given:
            midpoint(SMALL, replace(MODEL, mobility=mobility), np.zeros(SMALL.shape), 50).step()
        yield f"M = {mobility}: {given[0].message}"


def ringing():
    """schemes.md: the part of μ that alternates, after 2, 100, 300 and 1,000 steps"""
    for laplacian in ("finite-difference", "spectral"):
        options = {"laplacian": laplacian}
        grid = initial.fitted_grid((14, 8), 16, **options)
        for start, mean in ((initial.crystal, 0.27), (initial.slab, 0.315)):
            solver = midpoint(grid, MODEL, start(grid, mean, 0.25, **options), 1, **options)
            sizes = []
            for steps in (2, 100, 300, 1000):
                mus = []
                for time in (steps - 1, steps, steps + 1):
                    solver.advance(time)
                    mus.append(solver.mu)
                sizes.append(f"{np.abs(np.diff(mus, 2, axis=0)).max() / 4:.4f}")
            yield f"{start.__name__}, {laplacian}: {', '.join(sizes)}"


def seeds():
    """parameters.md: the solid fraction at t = 200, at a mean of 0.3, in four draws"""
    for radius in (4, 6, 8):
        for start, strength in ((initial.seeds, 0.25), (initial.random_seeds, 0.3)):
            grown = []
            for seed in range(4):
                phi = start(LARGE, 0.3, strength, centres=1, radius=radius, seed=seed)
                (solver := midpoint(LARGE, MODEL, phi, 1, tol=1e-5)).advance(200)
                grown.append(f"{mpfc.analysis.solid_fraction(LARGE, solver.phi):.2f}")
            yield f"{start.__name__} of radius {radius}: {', '.join(grown)}"


def coarse():
    """parameters.md: atoms with six neighbours, grown from noise to t = 3000 on wide cells"""
    for laplacian in ("finite-difference", "spectral"):
        shares = []
        for width in (0.8, 1.3, 1.5, 1.7, 2):
            grid = mpfc.Grid((64, 64), 64 * width)
            solver = midpoint(grid, MODEL, initial.noise(grid, 0.25, 0.1), 2, laplacian=laplacian)
            solver.advance(3000)
            bonds = mpfc.analysis.find_atoms(grid, solver.phi).neighbours()
            regular = sum(len(each) == 6 for each in bonds) / max(len(bonds), 1)
            shares.append(f"{regular:.0%} of {len(bonds)} at {width}")
        yield f"{laplacian}: {', '.join(shares)}"


def wavelength():
    """parameters.md and initial.md: the box over the continuum's one-mode one"""
    ideal = initial.fitted_grid((20, 12), laplacian="spectral").size
    x, y = np.divide(initial.fitted_grid((20, 12), 8).size, ideal) - 1
    yield f"finite differences at 8 points: {x:+.1%} along x, {y:+.1%} along y"
    for mean in (0.2, 0.28):
        spacing = mpfc.unit_cell(mpfc.Model(0.2), "triangular", mean).spacing
        yield f"harmonics at ε = 0.2 and a mean of {mean}: {20 * spacing / ideal[0] - 1:+.2%}"


def holes():
    """initial.md: the liquid share of a notched box 200 wide, at t = 0, 100, 1000, 5000, 20,000"""
    grid = initial.fitted_grid((28, 16))
    for mean, liquid in ((0.3, None), (0.3, 0.36), (0.31, 0.36)):
        phi = initial.crystal(grid, mean, 0.25)
        phi = initial.notch(grid, phi, (0, 100), (60, 100), 25, liquid=liquid)
        solver, shares = midpoint(grid, MODEL, phi, 2, tol=1e-5), []
        for time in (0, 100, 1000, 5000, 20_000):
            solver.advance(time)
            shares.append(f"{1 - mpfc.analysis.solid_fraction(grid, solver.phi):.1%}")
        yield f"mean {mean}, liquid {liquid}: {', '.join(shares)}"


def fcc():
    """crystals.md: the phases of interaction="fcc", towards the liquid"""
    epsilons = (0.05, 0.14, 0.15, 0.3)
    diagram = mpfc.phase_diagram(mpfc.Model(0.2, interaction="fcc"), epsilons)
    for epsilon, regions in zip(epsilons, diagram.regions, strict=True):
        yield f"ε = {epsilon}: {', '.join(region[0] for region in regions)}"


def xpfc():
    """crystals.md: the relative error of an fcc seed at t = 0.4"""
    model = replace(mpfc.interactions.xpfc("fcc", 0), inertia=0)
    grid = mpfc.Grid((60, 60, 40), (6, 6, 4))
    phi, fields = initial.seeds(grid, -0.03, model=model, centres=1, radius=2), {}
    for dt in (0.001, 0.02, 0.04, 0.05):
        (solver := midpoint(grid, model, phi, dt, laplacian="spectral", tol=1e-6)).advance(0.4)
        fields[dt] = solver.phi
    truth = fields.pop(0.001)
    yield ", ".join(f"{relative_error(phi, truth):.1%} at dt={dt}" for dt, phi in fields.items())


def nucleation():
    """temperature.md: when a box 100 wide nucleates, if by t = 5000, in three draws"""
    for temperature in (4e-4, 5e-4, 7e-4):
        times = []
        for seed in range(3):
            model = replace(MODEL, noise=mpfc.Noise(temperature, cutoff=2, seed=seed))
            solver = midpoint(LARGE, model, np.full(LARGE.shape, -0.3), 1, tol=1e-4)
            while (liquid := solver.phi.std() < 0.12) and solver.time < 5000:
                solver.step(50)
            times.append("no" if liquid else f"{solver.time:g}")
        yield f"T = {temperature:g}: {', '.join(times)}"


def smoother():
    """performance.md: what a cycle leaves, against sM/(pd) times the diagonal cubed"""
    phi, diagonal = initial.voronoi(SMALL, 0.285, 0.25, centres=3), 4 / SMALL.spacing[0] ** 2
    (solver := mpfc.Solver(SMALL, MODEL, phi, 1, scheme="first-order")).step(30)
    phi = solver.phi + initial.noise(SMALL, 0, 1e-4)
    for product in (0.1, 0.5, 1, 3, 10, 30, 100, 1000):
        c = product / diagonal**3
        dt = np.roots([1, -c * MODEL.beta, -c]).max()
        solver = mpfc.Solver(
            SMALL, MODEL, phi, dt, scheme="first-order", method="multigrid", tol=1e-11
        )
        with mock.patch.object(multigrid, "_FAILURE", (0, 0)):
            record = solver.step()
        rate = (record.residuals[-1] / record.residuals[0]) ** (1 / record.iterations)
        yield f"{product}: {'it fails' if record.fallback else f'{rate:.2f}'}"


RULES = {
    rule.__name__: rule
    for rule in (
        *(exponential, adaptive, stabiliser, ringing, seeds, coarse, wavelength),
        *(holes, fcc, xpfc, nucleation, smoother),
    )
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", mpfc.AccuracyWarning)  # several go past the limits on purpose
    for name in chosen(RULES, __doc__):
        print(f"\n{name}, for {RULES[name].__doc__}", *RULES[name](), sep="\n  ", flush=True)
