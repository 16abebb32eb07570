"""The work on which solvers race to a given error, and the search for our fastest settings.

Settings are tuned on one tile, and timed on a grid of several copies of that tile.
"""

import functools
import math
import os
import statistics
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np
from common import race, relative_error, three_grains

import mpfc

WIDTH = 0.785  # of a cell, under the one-mode energy
TILE = mpfc.Grid((128, 128), 128 * WIDTH)


class Work(NamedTuple):
    model: mpfc.Model
    width: float  # of a cell
    tile: np.ndarray
    copies: int  # along each axis
    end: float
    goal: float  # the relative error to reach
    # More steps, by these factors, must do too: coarsening can end near the truth by luck.
    finer: tuple[float, ...] = (1,)

    def whole(self, tile):
        return np.tile(tile, [self.copies] * tile.ndim)

    @property
    def precision(self):
        return "single" if self.goal >= 1e-4 else "double"


class Setting(NamedTuple):
    """One way to run mpfc. Without `steps` they are adaptive, and `tol` is their tolerance."""

    scheme: str
    steps: int | None
    tol: float | None = None

    def __str__(self):
        size = f"{self.steps:,} steps" if self.steps else f"`Adaptive({self.tol:.0e})`"
        return f"`{self.scheme}`, {size}".replace("e-0", "e-")


def growing_grains():
    """Three tiles: three seeds, one seed and four seeds, all still growing at t = 100."""
    others = (
        mpfc.initial.seeds(TILE, 0.285, 0.25, centres=count, radius=radius, seed=count)
        for count, radius in ((1, 12), (4, 8))
    )
    return [-tile for tile in (three_grains(TILE), *others)]


def run_of(work, phi, setting, precision=None):
    """A function that makes a solver and runs it, so that its time includes the set-up."""
    grid = mpfc.Grid(phi.shape, np.multiply(phi.shape, work.width), laplacian="spectral")
    options = {"dt": work.end / setting.steps, "tol": setting.tol} if setting.steps else {}
    if not setting.steps:
        options["dt"] = mpfc.Adaptive(setting.tol)
    if setting.scheme == "exponential":
        options["precision"] = precision or work.precision

    def run():
        solver = mpfc.Solver(grid, work.model, phi, scheme=setting.scheme, **options)
        # A fixed step that is still being split at the end is really a shorter one.
        is_split = solver.advance(work.end).parts > 1 and setting.steps
        return np.full_like(solver.phi, np.inf) if is_split else solver.phi

    return run


def truth_of(work):
    """The tile at the end. The rival in each race must reach it too, which checks it."""
    warnings.simplefilter("ignore", mpfc.AccuracyWarning)
    steps = 800 if work.tile.ndim == 3 else 8000
    return np.array(run_of(work, work.tile, Setting("exponential", steps), "double")())


def fewest(error_of, goal, steps, most):
    """The fewest steps that reach the goal, to within 3%, or None if `most` will not do."""
    low = 0
    while not error_of(steps) <= goal:
        if steps >= most:
            return None
        low = steps
        steps = min(2 * steps, most)
    while steps - low > max(1, steps // 33):
        middle = (low + steps) // 2
        if error_of(middle) <= goal:
            steps = middle
        else:
            low = middle
    return steps


def candidates(work, truth, scheme):
    """The settings of a scheme that reach the goal, and may be the fastest to do so."""
    warnings.simplefilter("ignore", mpfc.AccuracyWarning)

    def error(setting):
        return relative_error(run_of(work, work.tile, setting)(), truth)

    def error_of_fixed(tol, steps):
        return max(error(Setting(scheme, round(factor * steps), tol)) for factor in work.finer)

    goal = work.goal
    guess = 256 if work.end > 1000 else 16
    exact = None if scheme == "exponential" else goal / 100
    least = fewest(functools.partial(error_of_fixed, exact), goal, guess, 128 * guess)
    found = [Setting(scheme, least, exact)]
    if scheme != "exponential":  # Loose solves are cheaper, but more steps may then not help.
        for tol in goal * np.array([0.1, 0.3, 1, 3, 5]):
            ladder = (math.ceil(least * factor) for factor in (0.9, 0.95, 1, 1.05, 1.1))
            good = (Setting(scheme, n, tol) for n in ladder if error_of_fixed(tol, n) <= goal)
            found += islice(good, 1)
    for tol in 10 ** np.arange(-1, math.log10(goal) - 2, -0.25):
        if all(error(Setting(scheme, None, tol / factor**3)) <= goal for factor in work.finer):
            return [*found, Setting(scheme, None, tol)]
    return found


def fastest(work, truth, contenders):
    """The least time of each contender, with its setting. Each is a dict of runs by setting."""
    runs = {}
    started = time.perf_counter()
    for index, contender in enumerate(contenders):
        for setting, run in contender.items():
            if relative_error(run(), work.whole(truth)) < 1.02 * work.goal:
                runs[index, setting] = run
    # The rounds are to take some 15 seconds.
    times = race(runs, min(max(round(15 / (time.perf_counter() - started)), 1), 11))
    return [
        min(
            ((seconds, setting) for (own, setting), seconds in times.items() if own == index),
            key=lambda pair: pair[0],
        )
        for index in range(len(contenders))
    ]


def on_one_core():
    """JAX takes every core that it may use, so a race's process is tied to one."""
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    warnings.simplefilter("ignore", mpfc.AccuracyWarning)


def in_new_processes(function, jobs, at_once=1):
    """The function's result for each job, which is a tuple of arguments."""
    with ProcessPoolExecutor(at_once, get_context("spawn"), max_tasks_per_child=1) as pool:
        return list(pool.map(function, *zip(*jobs, strict=True)))


def median_and_worst(results):
    """The table's cells for races that each gave ((our time, setting), (its time, setting))."""
    ratios = [theirs[0] / ours[0] for ours, theirs in results]
    middle = results[ratios.index(statistics.median_high(ratios))]
    return middle, f"**{statistics.median(ratios):.1f}×**", f"{min(ratios):.1f}×"
