"""A run's folder, read back by other programs."""

import subprocess
import sys
import warnings

import h5py
import numpy as np
import pytest
import reference
import xarray
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline
from vtkmodules.vtkIOHDF import vtkHDFReader

import mpfc

with warnings.catch_warnings(action="ignore"):  # it grumbles about NumPy's binary interface
    import netCDF4  # noqa: F401

pytestmark = pytest.mark.usefixtures("no_summary")
GRIDS = [
    mpfc.Grid(9, 6),
    mpfc.Grid((12, 7), (6, 5), ("periodic", "neumann")),
    mpfc.Grid((6, 5, 4), (3, 4, 5)),
]


def prepare(folder, grid=GRIDS[1], end=2.5, **options):
    """A simulation, and the list that collects its states at each frame."""
    phi = mpfc.initial.noise(grid, 0.2, 0.1)
    model = mpfc.Model(0.25, pinning=mpfc.Pinning(phi**2, -phi))
    output = mpfc.Output(folder, **({"every": 1} | options))
    run = mpfc.Simulation(mpfc.Solver(grid, model, phi, 0.25), end, output=output, progress=False)
    states = []
    run.add(lambda solver: states.append((solver.phi, solver.psi, solver.energies())), output.every)
    return run, states


@pytest.mark.parametrize("grid", GRIDS, ids=lambda grid: str(grid.shape))
def test_vtk_reads_a_run_of_one_frame_and_then_its_series(tmp_path, grid):
    run, states = prepare(tmp_path, grid, compression=True)
    for end in (0, 1):
        run.end = end
        run.run()
        reader = vtkHDFReader()
        reader.SetFileName(str(tmp_path / "fields.vtkhdf"))
        reader.UpdateTimeStep(end)
        values = vtk_to_numpy(reader.GetOutput().GetCellData().GetArray("phi"))
        assert np.array_equal(values, states[-1][0].ravel(order="F"))


@pytest.mark.parametrize("compression", [False, True])
@pytest.mark.parametrize("grid", GRIDS, ids=lambda grid: str(grid.shape))
def test_vtk_reads_values_axes_and_times(tmp_path, grid, compression):
    run, states = prepare(tmp_path, grid, fields=["psi"], compression=compression)
    run.run()
    reader = vtkHDFReader()
    reader.SetFileName(str(tmp_path / "fields.vtkhdf"))
    reader.UpdateInformation()
    times = reader.GetOutputInformation(0).Get(Pipeline.TIME_STEPS())
    assert times == (0, 1, 2, 2.5)
    axes = len(grid.shape)
    for time, (phi, psi, _) in zip(times, states, strict=True):
        reader.UpdateTimeStep(time)
        image = reader.GetOutput()
        assert image.GetDimensions()[:axes] == tuple(count + 1 for count in grid.shape)
        assert image.GetBounds()[1::2][:axes] == pytest.approx(grid.size)
        for name, expected in (("phi", phi), ("psi", psi)):
            values = vtk_to_numpy(image.GetCellData().GetArray(name))
            assert np.array_equal(values, expected.ravel(order="F"))


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
@pytest.mark.parametrize("grid", GRIDS, ids=lambda grid: str(grid.shape))
def test_xarray_reads_values_axes_times_and_parameters(tmp_path, grid, engine):
    run, states = prepare(tmp_path, grid)
    run.run()
    axes = "xyz"[: len(grid.shape)]
    with xarray.open_dataset(tmp_path / "fields.vtkhdf", engine=engine) as data:
        assert data.phi.dims == ("time", *axes[::-1])
        assert data.time.values.tolist() == [0, 1, 2, 2.5]
        assert data.step.values.tolist() == [0, 4, 8, 10]
        assert np.array_equal(data.phi.transpose("time", *axes), [phi for phi, *_ in states])
        for axis, count, length in zip(axes, grid.shape, grid.size, strict=True):
            np.testing.assert_allclose(data[axis], (np.arange(count) + 0.5) * length / count)
        assert (data.attrs["epsilon"], data.attrs["dt"]) == (0.25, 0.25)
        assert data.attrs["mpfc_version"] == mpfc.__version__


def test_mu_and_single_precision(tmp_path):
    run, states = prepare(tmp_path, fields=["mu"], precision="single")
    run.run()
    phi, (weight, target) = states[-1][0], reference.pins(run.solver.model)
    kappa = reference.laplacian(GRIDS[1], phi)
    mu = phi**3 + 0.75 * phi + 2 * kappa + reference.laplacian(GRIDS[1], kappa)
    saved = mpfc.Run(tmp_path)
    np.testing.assert_allclose(saved.field(name="mu"), mu + 2 * weight * (phi - target), rtol=1e-6)
    assert np.array_equal(saved.field(), phi.astype(np.float32))
    assert saved.grid == GRIDS[1]


def test_the_table_has_exact_rows_on_its_own_schedule_and_at_frames(tmp_path):
    run, states = prepare(tmp_path, energies=mpfc.Every(steps=3))
    run.run()
    header = (tmp_path / "energies.csv").read_text().splitlines()[0]
    assert header == "step,time,free,pseudo,modified,mass"
    table = np.loadtxt(tmp_path / "energies.csv", delimiter=",", skiprows=1)
    assert table[:, 0].tolist() == [0, 3, 4, 6, 8, 9, 10]
    assert tuple(table[-1, 2:5]) == states[-1][2]
    assert np.array_equal(mpfc.Run(tmp_path).energies["modified"], table[:, 4])


def test_another_process_reads_during_the_run_and_its_lock_stops_nothing(tmp_path):
    run, _ = prepare(tmp_path)
    script = (
        "import sys, h5py; f = h5py.File(sys.argv[1]); print(len(f['phi'][:]), flush=True); input()"
    )
    readers = []

    def open_reader(solver):
        if solver.time == 2:
            command = [sys.executable, "-c", script, tmp_path / "fields.vtkhdf"]
            readers.append(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
            assert int(readers[0].stdout.readline()) == 2

    run.add(open_reader, 1)
    run.run()
    readers[0].communicate(b"\n")
    assert mpfc.Run(tmp_path).times.tolist() == [0, 1, 2, 2.5]


@pytest.mark.slow
def test_a_long_series_outgrows_the_first_index_nodes(tmp_path):
    run, states = prepare(tmp_path, end=75, every=0.25, fields=["psi"])
    run.run()
    with h5py.File(tmp_path / "fields.vtkhdf") as file:
        assert file["VTKHDF/Steps"].attrs["NSteps"] == 301
        assert np.array_equal(file["phi"], [phi.T for phi, *_ in states])


def test_a_failed_step_leaves_a_checkpoint_of_the_last_good_one(tmp_path):
    run, _ = prepare(tmp_path, every=100)

    def ruin(solver):
        if solver.time == 1:
            solver.model = mpfc.Model(0.25, mobility=1e308)

    run.add(ruin, 1)
    with pytest.raises(mpfc.ConvergenceError):
        run.run()
    assert mpfc.Solver.load(tmp_path / "checkpoint.h5").time == 1


def test_an_end_that_has_passed_is_refused_before_a_run_is_replaced(case, no_summary):
    first = mpfc.load_case(case, "out", progress=False)
    first.run()
    with pytest.raises(ValueError, match="already"):
        mpfc.Simulation(first.solver, 5, output=mpfc.Output("out", overwrite=True)).run()
    assert mpfc.Run("out").times[-1] == 10
