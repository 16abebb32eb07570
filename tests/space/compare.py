"""Run under mpiexec: each rank compares its slab with a serial run of its own."""

import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from mpi4py import MPI
from own_schemes import AdamsBashforth

import mpfc
from mpfc import initial

P, N = "periodic", "neumann"
GRIDS = [
    ((64, 48), (P, P)),
    ((50, 37), (N, P)),
    ((37, 24), (P, N)),
    ((7, 2), (N, N)),
    ((26, 12, 10), (P, N, P)),
    ((13, 9, 8), (N, P, N)),
    ((14, 9, 10), (N, P, N)),  # the compiled filter takes this, the first and the next
    ((30, 8), (P, N)),  # with too few columns for every rank to have one
]
SETTINGS = [
    {"method": "multigrid"},
    {"method": mpfc.Multigrid(coarsest_spacing=np.inf), "scheme": "first-order", "pinned": True},
    {"method": "transform", "pinned": True},
    {"scheme": "midpoint", "dt": 20},
    {"scheme": "midpoint", "dt": mpfc.Adaptive(1e-2), "laplacian": "spectral"},
    {"laplacian": "spectral", "mobility": "array"},
    {"scheme": "midpoint", "mobility": "function"},
    {"scheme": "midpoint", "dt": 20, "energy": {"interaction": "square", "cubic": -0.5}},
    {"energy": {"interaction": mpfc.interactions.Peaks((1.7, 2), 1, 0.2)}, "laplacian": "spectral"},
    {"scheme": "first-order", "energy": {"interaction": "fcc"}, "mobility": "array"},
    {"method": "multigrid", "energy": {"cubic": -2, "quartic": 0.8}},
]
STATES = {
    initial.noise: {"amplitude": 0.1, "seed": 3},
    initial.seeds: {"epsilon": 0.3, "radius": 3},
    initial.random_seeds: {"amplitude": 0.3, "radius": 3},
    initial.crystal: {"epsilon": 0.3, "orientation": 9},
    lambda grid, mean: initial.wave(grid, mean, 0.3, displacement=0.4, periods=1): {},
    initial.slab: {"epsilon": 0.3, "solid": 0.2},
    initial.bicrystal: {"epsilon": 0.3, "misorientation": 28},
    initial.voronoi: {"epsilon": 0.3},
    initial.dipole: {"epsilon": 0.3},
    initial.embedded_grain: {"epsilon": 0.3},
    lambda grid, mean: initial.void(grid, initial.noise(grid, mean, 0.1), 6): {},
    lambda grid, mean: initial.notch(grid, initial.noise(grid, mean, 0.1), (0, 3), (9, 5), 4): {},
}


def stepped(grid, pinned=False, mobility=None, dt=1, energy=(), **options):
    x, model = grid.coordinates()[0], mpfc.Model(beta=0.9, **{"epsilon": 0.25} | dict(energy))
    if pinned:
        model = replace(model, pinning=mpfc.Pinning(0.5 * (x < 4), np.cos(x) / 3))
    if mobility:
        model = replace(model, mobility=2 + np.sin(x) if mobility == "array" else np.cosh)
    solver = mpfc.Solver(grid, model, initial.noise(grid, 0.25, 0.3), dt, tol=1e-11, **options)
    return solver, solver.step(3)


def compare_mechanics(grids, turn):
    axes, rows = len(grids[0].shape), grids[1].local_slice
    loads = [
        mpfc.Stretch("x", 1e-3, "free"),
        mpfc.Grips("x", 1.5, (0.3, 0.5, -0.2)[:axes]),
        mpfc.Grips("y", 1, (0.7, 0, 0.1)[:axes]),
    ]
    for index, load in enumerate(loads, turn):
        exponential = {"scheme": "exponential"}
        settings = (SETTINGS[0], {"laplacian": "spectral"}, SETTINGS[8], exponential)[index % 4]
        alone, shared = (stepped(grid, **settings)[0] for grid in grids)
        for solver in (alone, shared):
            mpfc.Simulation(solver, 6, load=load, progress=False).run()
        where = f"{grids[0]} {load} {settings}"
        np.testing.assert_allclose(shared.grid.size, alone.grid.size, 1e-7, err_msg=where)
        np.testing.assert_allclose(shared.phi, alone.phi[rows], 0, 1e-7, err_msg=where)
        found = (list(s.scalars().values()) for s in (shared, alone))
        np.testing.assert_allclose(*found, 1e-5, 1e-8, err_msg=where)


def compare_temperature(grids, turn):
    """Noise, each kind of ε and each kind of source."""
    solvers = []
    for grid in grids:
        x, y = np.broadcast_arrays(*grid.coordinates())[:2]
        cases = [
            (0.3 - x / 100, mpfc.Noise(1e-3, seed=4), np.cos(x + y) / 50, {}),
            (mpfc.Front(0, 0.3, 2, 1), mpfc.Noise(1e-3, 3), None, {"mobility": "array", "dt": 30}),
            (mpfc.Front(0, 0.3, 2, 1, axis="y"), mpfc.Noise(1e-3), 0.01, {"laplacian": "spectral"}),
            (mpfc.Ramp([0, 3], [0, 0.3]), mpfc.Noise(1e-3, 2), lambda t, x=x: t * x / 1e3, {}),
        ]
        for epsilon, noise, source, options in cases[turn % 2 :: 2]:
            physics = {"epsilon": epsilon, "noise": noise, "source": source}
            solvers.append(stepped(grid, energy=physics, scheme="midpoint", **options)[0])
    for alone, shared in zip(solvers[:2], solvers[2:], strict=True):
        where = f"{grids[0]} {alone.model.epsilon}"
        np.testing.assert_allclose(
            shared.phi, alone.phi[grids[1].local_slice], 0, 1e-9, err_msg=where
        )
        np.testing.assert_allclose(shared.energies(), alone.energies(), 1e-8, err_msg=where)


def compare_own_scheme(grids, comm):
    """Adaptive steps, a history of spectra, and a checkpoint that other ranks carry on."""
    model = mpfc.Model(0.25, inertia=0)
    alone, shared = (
        mpfc.Solver(
            grid, model, initial.noise(grid, 0.25, 0.3), mpfc.Adaptive(), scheme=AdamsBashforth()
        )
        for grid in grids
    )
    with tempfile.TemporaryDirectory() as own_folder:
        path = Path(comm.bcast(own_folder), "state.h5")
        for solver in (alone, shared):
            solver.step(4)
        shared.save(path)
        gathered = mpfc.Solver.load(path, scheme=AdamsBashforth())
        shared = mpfc.Solver.load(path, scheme=AdamsBashforth(), comm=comm)
        comm.Barrier()  # before rank 0 removes the folder
    for solver in (alone, shared, gathered):
        solver.step(4)
    assert alone.time == shared.time == gathered.time
    np.testing.assert_allclose(shared.phi, alone.phi[grids[1].local_slice], 0, 1e-12)
    np.testing.assert_allclose(gathered.phi, alone.phi, 0, 1e-12)


def compare_exponential(grids, comm, turn):
    """Each feature of the scheme, and a checkpoint that other ranks carry on."""

    def solver_on(grid):
        x, y = np.broadcast_arrays(*grid.coordinates())[:2]
        physics, options = [
            ({}, {"dt": mpfc.Adaptive(1e-2), "laplacian": "spectral"}),
            ({"noise": mpfc.Noise(1e-3, 3), "source": np.cos(x + y) / 50}, {"dt": 0.3}),
            ({"inertia": 0, "interaction": "square"}, {"dt": 2, "precision": "single"}),
            ({"epsilon": mpfc.Front(0, 0.3, 2, 1)}, {"dt": 0.5}),
        ][turn % 4]
        model = mpfc.Model(**{"epsilon": 0.25, "beta": 0.9} | physics)
        phi = initial.noise(grid, 0.25, 0.3)
        return mpfc.Solver(grid, model, phi, scheme="exponential", **options)

    alone, shared = map(solver_on, grids)
    with tempfile.TemporaryDirectory() as own_folder:
        path = Path(comm.bcast(own_folder), "state.h5")
        for solver in (alone, shared):
            solver.step(4)
        shared.save(path)
        gathered = mpfc.Solver.load(path)
        resumed = mpfc.Solver.load(path, comm=comm)
        comm.Barrier()  # before rank 0 removes the folder
    for solver in (alone, shared, gathered, resumed):
        solver.step(3)
        solver.stretch(0.01)
        solver.step(2)
    where = f"{grids[0]} {alone.model}"
    tolerance = 1e-11 if alone.phi.dtype == float else 1e-5
    assert alone.time == shared.time == gathered.time, where
    for name in ("phi", "psi"):
        own = alone.field(name)[grids[1].local_slice]
        np.testing.assert_allclose(shared.field(name), own, 0, 10 * tolerance, err_msg=where)
        np.testing.assert_array_equal(resumed.field(name), shared.field(name), err_msg=where)
    np.testing.assert_allclose(gathered.phi, alone.phi, 0, tolerance, err_msg=where)
    np.testing.assert_allclose(shared.energies(), alone.energies(), 100 * tolerance, err_msg=where)


def check_a_history_that_differs_between_ranks_is_refused(comm):
    class Careless(mpfc.Scheme):
        order = 1

        def step(self, system, state, dt):
            return mpfc.Step(state.fields, history=state.fields["phi"].max())

    grid = mpfc.Grid((12, 8), 6, comm=comm)
    model = mpfc.Model(0.25, inertia=0)
    solver = mpfc.Solver(grid, model, initial.noise(grid, 0.25, 0.3), 1, scheme=Careless())
    np.testing.assert_raises_regex(ValueError, "differs between the MPI ranks", solver.step)


def main(comm):
    if comm.size > 1:
        check_a_history_that_differs_between_ranks_is_refused(comm)
    for index, (shape, boundary) in enumerate(GRIDS):
        grids = [mpfc.Grid(shape, np.multiply(shape, 0.4), boundary, comm=c) for c in (None, comm)]
        for settings in SETTINGS[:2] + SETTINGS[2 + (index + comm.size) % 2 :: 2]:
            (alone, expected), (shared, record) = (stepped(grid, **settings) for grid in grids)
            where, rows = f"{shape} {settings}", grids[1].local_slice
            np.testing.assert_allclose(shared.phi, alone.phi[rows], 0, 1e-9, err_msg=where)
            np.testing.assert_allclose(shared.energies(), alone.energies(), 1e-8, err_msg=where)
            np.testing.assert_allclose(shared.mass(), alone.mass(), 1e-14, err_msg=where)
            if settings.get("method") == "multigrid":  # cuts can end a deeper cycle early
                assert record.method == expected.method, where
            whole = shared.gather("mu")
            if comm.rank == 0:
                np.testing.assert_allclose(whole, alone.gather("mu"), 0, 1e-6, err_msg=where)
            else:
                assert whole is None
        compare_temperature(grids, index + comm.size)
        compare_own_scheme(grids, comm)
        compare_exponential(grids, comm, index + comm.size)
        if min(shape) > 2:
            compare_mechanics(grids, index + comm.size)

    grids = [initial.fitted_grid((4, 3), comm=c) for c in (None, comm)]
    alone, shared = (
        mpfc.relax(grid, mpfc.Model(0.25), initial.crystal(grid, 0.27, 0.25), stress=(1e-3, 0))
        for grid in grids
    )
    np.testing.assert_allclose(shared.grid.size, alone.grid.size, 1e-6)
    np.testing.assert_allclose(shared.phi, alone.phi[shared.grid.local_slice], 0, 1e-6)

    for shape in ((41, 36), (19, 30, 17)):
        grids = [mpfc.Grid(shape, shape, comm=c) for c in (None, comm)]
        assert comm.allreduce(grids[1].local_shape[0]) == shape[0]
        assert replace(grids[1], size=9).local_slice == grids[1].local_slice
        assert replace(grids[1], comm=None).local_shape == shape
        for make, arguments in STATES.items():
            alone, shared = (make(grid, 0.25, **arguments) for grid in grids)
            assert np.array_equal(shared, alone[grids[1].local_slice]), make
        models = [
            mpfc.Model(0.3 - grid.coordinates()[0] / 1e3 + np.zeros(grid.local_shape))
            for grid in grids
        ]
        alone, shared = (
            initial.crystal(g, 0.25, model=m) for g, m in zip(grids, models, strict=True)
        )
        np.testing.assert_allclose(shared, alone[grids[1].local_slice], 0, 1e-13)
        model = mpfc.Model(0.3, interaction="square")
        for make in (initial.crystal, initial.seeds, initial.voronoi, initial.dipole):
            alone, shared = (make(grid, -0.3, model=model, lattice="square") for grid in grids)
            np.testing.assert_allclose(shared, alone[grids[1].local_slice], 0, 1e-13)
    if comm.rank == 0:
        print("compared", file=sys.stderr)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mpfc.AccuracyWarning)  # one step is long on purpose
    main(MPI.COMM_WORLD)
