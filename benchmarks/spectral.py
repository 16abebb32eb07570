"""Classical PFC against Exponax, the fastest peer: growth in 2D and 3D, and long coarsening.

Each contender's settings are tuned on one tile, and the fastest few are timed on the whole grid.
JAX takes every core that it may use, so each race is in a process that is tied to one or two.
"""

import functools
import math
import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import islice, product
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np
from common import duration, race, relative_error, table, three_grains

import mpfc

MODEL, WIDTH = mpfc.Model(0.25, inertia=0), 0.785


class Work(NamedTuple):
    title: str
    tile: np.ndarray
    copies: int
    end: float
    goal: float
    # More steps, by these factors, must do too: coarsening can end near the truth by luck.
    finer: tuple[float, ...] = (1,)

    def start(self, whole):
        return np.tile(self.tile, [self.copies if whole else 1] * self.tile.ndim)


def frozen(seed):
    """A polycrystal on 128² cells, just grown from a noisy liquid."""
    grid = mpfc.Grid((128, 128), 128 * WIDTH)
    phi = mpfc.initial.noise(grid, -0.25, 0.1, seed=seed)
    return ours(phi, 200, 200, 1e-8)()


def works():
    flat, solid = mpfc.Grid((128, 128), 128 * WIDTH), mpfc.Grid([64] * 3, 64 * WIDTH)
    growth = -three_grains(flat)
    centres = np.multiply([(0.3, 0.3, 0.3), (0.75, 0.7, 0.8)], solid.size)
    bcc = mpfc.initial.seeds(solid, -0.285, MODEL.epsilon, centres=centres, radius=10)
    return [
        Work("Growth, 512², to 1e-3", growth, 4, 100, 1e-3),
        Work("Growth, 512², to 1e-2", growth, 4, 100, 1e-2),
        Work("Growth, 128³, to 1e-3", bcc, 2, 100, 1e-3),
        *(
            Work(f"Coarsening, 128², to 1e-2, seed {n}", frozen(n), 1, 4000, 1e-2, (1, 1.3, 1.7))
            for n in range(3)
        ),
    ]


def ours(phi, end, steps, tol):
    """With no `steps` they are adaptive, and `tol` is theirs."""
    grid = mpfc.Grid(phi.shape, len(phi) * WIDTH)
    options = {"dt": end / steps, "tol": tol} if steps else {"dt": mpfc.Adaptive(tol)}

    def run():
        solver = mpfc.Solver(grid, MODEL, phi, scheme="midpoint", laplacian="spectral", **options)
        solver.advance(end)
        return solver.phi

    return run


@functools.cache
def stepper_class():
    import exponax

    class Cubic(exponax.nonlin_fun.BaseNonlinearFun):
        laplacian: object
        shift: float

        def __init__(self, axes, points, laplacian, shift):
            super().__init__(axes, points)  # without dealiasing
            self.laplacian, self.shift = laplacian, shift

        def __call__(self, spectrum):
            phi = self.ifft(spectrum)
            return self.laplacian * self.fft(phi * (phi * phi - self.shift))

    class PFC(exponax.BaseStepper):
        """`shift` φ is moved from the cubic into the linear part, which allows longer steps."""

        shift: float

        def __init__(self, shape, dt, order, shift):
            self.shift = shift
            super().__init__(
                len(shape), shape[0] * WIDTH, shape[0], dt, num_channels=1, order=order
            )

        def _build_linear_operator(self, derivative):
            laplacian = exponax.spectral.build_laplace_operator(derivative).real
            return laplacian * ((1 + laplacian) ** 2 - MODEL.epsilon + self.shift)

        def _build_nonlinear_fun(self, derivative):
            laplacian = exponax.spectral.build_laplace_operator(derivative).real
            return Cubic(self.num_spatial_dims, self.num_points, laplacian, self.shift)

    return PFC


def theirs(phi, end, steps, order, shift):
    """In single precision, and compiled before it is timed."""
    import equinox
    import exponax
    import jax.numpy as jnp

    stepper = stepper_class()(phi.shape, end / steps, order, jnp.float32(shift))
    run = equinox.filter_jit(exponax.RepeatedStepper(stepper, steps))
    start = jnp.asarray(phi[None], jnp.float32)
    return lambda: np.asarray(run(start))[0]


def fewest(error_of, goal, steps, most):
    """To within 3%, or None if `most` will not do. Errors are not always monotonic."""
    low = 0
    while not error_of(steps) <= goal:
        if steps >= most:
            return None
        low, steps = steps, min(2 * steps, most)
    while steps - low > max(1, steps // 33):
        middle = (low + steps) // 2
        low, steps = (low, middle) if error_of(middle) <= goal else (middle, steps)
    return steps


def tuned(work):
    """The truth, and for each contender its candidates as (steps, *settings)."""
    warnings.simplefilter("ignore", mpfc.AccuracyWarning)
    tile, end, goal = work.tile, work.end, work.goal
    truth = ours(tile, end, max(500, 2 * round(end)), 1e-8)()

    def error(make, settings, steps):
        runs = (make(tile, end, round(factor * steps), *settings) for factor in work.finer)
        return np.max([relative_error(run(), truth) for run in runs])

    guess = round(end / 6)
    least = fewest(functools.partial(error, ours, [goal / 100]), goal, guess, 16 * guess)
    mine = []
    for tol in goal * np.array([0.1, 0.3, 1, 3, 5]):  # with a loose one, more steps may not help
        ladder = (math.ceil(least * factor) for factor in (0.9, 0.95, 1, 1.05, 1.1))
        mine += islice(((n, tol) for n in ladder if error(ours, [tol], n) <= goal), 1)
    for tol in 10 ** np.arange(-1, -4, -0.5):
        if all(error(ours, [tol / factor**3], 0) <= goal for factor in work.finer):
            mine.append((0, tol))
            break
    best = {}  # by order; more steps than the best so far are not worth trying
    for order, shift in product((2, 4), (0.25, 0.35, 0.45)):
        most, settings = best.get(order, [128 * guess])[0], (order, shift)
        if n := fewest(functools.partial(error, theirs, settings), goal, min(guess, most), most):
            best[order] = n, *settings
    return truth, mine, list(best.values())


def timed(work, truth, mine, others, cores):
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    warnings.simplefilter("ignore", mpfc.AccuracyWarning)
    phi, truth = work.start(whole=True), np.tile(truth, [work.copies] * truth.ndim)
    runs = {(ours, each): ours(phi, work.end, *each) for each in mine}
    runs |= {(theirs, each): theirs(phi, work.end, *each) for each in others}
    runs = {
        key: run for key, run in runs.items() if relative_error(run(), truth) < 1.02 * work.goal
    }
    times = race(runs, 3 if phi.ndim == 3 else 7)
    return [
        min((time, each) for (make, each), time in times.items() if make is contender)
        for contender in (ours, theirs)
    ]


def in_a_new_process(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        return fresh.submit(function, *arguments).result()


def row(work):
    """The settings are those that won on one core."""
    settings = in_a_new_process(tuned, work)
    races = [in_a_new_process(timed, work, *settings, cores) for cores in (1, 2)]
    (_, (steps, tol)), (_, (count, order, _)) = races[0]
    return (
        work.title,
        (f"{steps:,}, `tol={tol:.0e}`" if steps else f"`Adaptive({tol:.0e})`").replace("e-0", "e-"),
        f"{count:,}, order {order}",
        *(f"{duration(own)}, **{other / own:.1f}×**" for (own, _), (other, _) in races),
    )


def report():
    heading = ["PFC, and Exponax's time over ours", "Our steps", "Its steps", "One core", "Two"]
    return table(heading, map(row, works()))
