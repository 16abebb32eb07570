"""Classical PFC against Exponax, the fastest peer: growth in 2D and 3D, and long coarsening.

Each row has three starting states. Exponax is built and compiled before it is timed.
"""

import functools
from itertools import product

import numpy as np
import tuning
from common import duration, relative_error, table
from tuning import TILE, WIDTH, Work

import mpfc

MODEL = mpfc.Model(0.25, inertia=0)
SHIFTS = (0.25, 0.35, 0.45, 0.12, 0.0)


def frozen(seed):
    """A polycrystal on 128² cells, just grown from a noisy liquid."""
    phi = mpfc.initial.noise(TILE, -0.25, 0.1, seed=seed)
    solver = mpfc.Solver(TILE, MODEL, phi, 1, scheme="midpoint", laplacian="spectral")
    solver.advance(200)
    return np.array(solver.phi)


def bcc_grains():
    grid = mpfc.Grid([64] * 3, 64 * WIDTH)
    centres = np.multiply([(0.3, 0.3, 0.3), (0.75, 0.7, 0.8)], grid.size)
    return [
        mpfc.initial.seeds(grid, -0.285, MODEL.epsilon, centres=where, radius=radius, seed=seed)
        for seed, (where, radius) in enumerate([(centres, 10), (1, 12), (3, 9)])
    ]


def works():
    """The works of each row, by its title."""
    rows = {
        f"Growth, 512², to {goal}": [
            Work(MODEL, WIDTH, tile, 4, 100, float(goal)) for tile in tuning.growing_grains()
        ]
        for goal in ("1e-2", "1e-3", "1e-4", "1e-6")
    }
    rows["Growth, 128³, to 1e-3"] = [
        Work(MODEL, WIDTH, tile, 2, 100, 1e-3) for tile in bcc_grains()
    ]
    rows["Coarsening, 128², to 1e-2"] = [
        Work(MODEL, WIDTH, frozen(seed), 1, 4000, 1e-2, (1, 1.3, 1.7)) for seed in range(3)
    ]
    return rows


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


def stepper_and_start(work, phi, steps, order, shift):
    """The step and the shift are arrays, so that JAX need not compile again for new values."""
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", work.precision == "double")
    dt = jnp.asarray(work.end / steps)
    return stepper_class()(phi.shape, dt, order, jnp.asarray(shift)), jnp.asarray(phi[None])


def their_run(work, phi, steps, order, shift):
    import equinox
    import exponax

    stepper, start = stepper_and_start(work, phi, steps, order, shift)
    run = equinox.filter_jit(exponax.RepeatedStepper(stepper, steps))
    return lambda: np.asarray(run(start))[0]


def their_candidates(work, truth):
    """For each order, the (steps, order, shift) with the fewest steps that reach the goal."""
    import equinox
    import exponax
    import jax

    @equinox.filter_jit
    def run(stepper, start, steps):
        spectrum = exponax.fft(start)
        spectrum = jax.lax.fori_loop(0, steps, lambda _, u: stepper.step_fourier(u), spectrum)
        return exponax.ifft(spectrum, num_points=start.shape[-1])[0]

    def error(order, shift, steps):
        counts = (round(factor * steps) for factor in work.finer)
        results = (
            run(*stepper_and_start(work, work.tile, count, order, shift), np.array(count))
            for count in counts
        )
        return np.max([relative_error(np.asarray(result), truth) for result in results])

    guess = round(work.end / 6)
    best = {}
    for order, shift in product((4, 2), SHIFTS):
        # More steps than the best so far are not worth trying. One of order 4 costs two of order 2.
        most = min((3 * best[4][0] if 4 in best else 256 * guess), best.get(order, [np.inf])[0])
        error_of = functools.partial(error, order, shift)
        if steps := tuning.fewest(error_of, work.goal, min(guess, most), most):
            best[order] = (steps, order, shift)
    return list(best.values())


def tuned(work):
    truth = tuning.truth_of(work)
    schemes = ["exponential", "midpoint"] if work.end > 1000 else ["exponential"]
    ours = [each for scheme in schemes for each in tuning.candidates(work, truth, scheme)]
    return work, truth, ours, their_candidates(work, truth)


def timed(work, truth, ours, theirs):
    tuning.on_one_core()
    phi = work.whole(work.tile)
    contenders = [
        {setting: tuning.run_of(work, phi, setting) for setting in ours},
        {setting: their_run(work, phi, *setting) for setting in theirs},
    ]
    return tuning.fastest(work, truth, contenders)


def row(title, works):
    settings = tuning.in_new_processes(tuned, [(work,) for work in works], at_once=2)
    results = tuning.in_new_processes(timed, settings)
    middle, median, worst = tuning.median_and_worst(results)
    (own_time, own), (time, (steps, order, _)) = middle
    ours = f"{own}: {duration(own_time)}"
    return title, ours, f"order {order}, {steps:,} steps: {duration(time)}", median, worst


def report():
    heading = ["PFC", "mpfc", "Exponax", "Its time over ours, median", "Worst"]
    return table(heading, (row(*each) for each in works().items()))
