"""What a loaded run writes, and that it resumes."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray
from cases import assert_same_run, invoke, run
from PIL import Image
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOHDF import vtkHDFReader

import mpfc

pytestmark = pytest.mark.filterwarnings("ignore:.*too fast")
STRETCH = 'load={kind = "Stretch", axis = "X", rate = {times = [1, 3], values = [0, 0.01]}}'
GRIPS = (
    'load={kind = "grips", axis = "x", width = 2, velocity = [0.1, {times = [0], values = [0.2]}]}'
)
ADAPTIVE = "time.scheme=midpoint", "time.dt=adaptive"


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        (STRETCH,),
        (STRETCH, "load.sides=free", "solver.method=multigrid"),
        (STRETCH, "load.sides=free", "solver.laplacian=spectral", *ADAPTIVE),
        (STRETCH, "load.sides=volume", "model.interaction=square"),
        (GRIPS,),
        (GRIPS, *ADAPTIVE),
    ],
)
def test_a_resumed_run_is_the_unbroken_one(case, settings, no_summary):
    run(case, "whole", *settings, "time.end=12", "output.energies=1")
    run(case, "parts", *settings, "time.end=4", "output.energies=1")
    run("parts/case.toml", "parts", "time.end=12", flags=["--resume"])
    assert_same_run(Path("whole"), Path("parts"))


@pytest.mark.filterwarnings("ignore:the grips push")
@pytest.mark.parametrize("load", [mpfc.Stretch("y", 1e-3, "free"), mpfc.Grips("x", 2, (0, 0.05))])
def test_a_saved_or_pickled_solver_carries_on_under_the_same_load(case, load):
    solver = mpfc.load_case(case).solver
    mpfc.Simulation(solver, 5, load=load, progress=False).run()
    solver.save("state.h5")
    copies = [mpfc.Solver.load("state.h5"), pickle.loads(pickle.dumps(solver))]
    assert all((c.grid, c.energies()) == (solver.grid, solver.energies()) for c in copies)
    for each in (solver, *copies):
        mpfc.Simulation(each, 9, load=load, progress=False).run()
    assert all(c.grid == solver.grid and np.array_equal(c.phi, solver.phi) for c in copies)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ((STRETCH,), ("time.end=20",), 'load.kind is "none", but that run has "stretch"'),
        (("time.end=10",), (STRETCH,), 'load.kind is "stretch", but that run has "none"'),
        ((STRETCH,), (STRETCH, "load.sides=free"), 'load.sides is "free"'),
    ],
)
def test_another_load_cannot_resume_a_run(case, first, second, message, no_summary):
    run(case, "out", *first)
    assert message in invoke("run", case, "--out", "out", "--resume", "--set", *second).output


def test_the_table_and_each_frames_box(case, no_summary):
    result = run(case, "out", STRETCH)
    table, strains = result.energies, np.array([0, 0.02, 0.06, 0.08])
    assert ",".join(table) == (
        "step,time,free,pseudo,modified,mass,strain,stress,force,work,stress_xx,stress_yy,stress_xy"
    )
    np.testing.assert_allclose(
        table["strain"][np.isin(table["time"], result.times)], strains, 0, 1e-14
    )
    solver = mpfc.Solver(result.grid_of(), result.model, result.field(), 1)
    assert [table[f"stress{name}"][-1] for name in ("", "_xx", "_xy", "_yy")] == pytest.approx(
        solver.stress()[[0, 0, 0, 1], [0, 0, 1, 1]]
    )
    boxes = np.transpose([12 * (1 + strains), [10] * 4])
    np.testing.assert_allclose([result.grid_of(frame).size for frame in range(4)], boxes)
    assert result.grid == result.grid_of(0)
    with pytest.raises(ValueError, match="frame must be from -4 to 3"):
        result.grid_of(4)
    for engine in ("h5netcdf", "netcdf4"):
        with xarray.open_dataset("out/fields.vtkhdf", engine=engine) as data:
            np.testing.assert_allclose(np.transpose([data.size_x, data.size_y]), boxes)
    reader = vtkHDFReader()
    reader.SetFileName("out/fields.vtkhdf")
    for time, box in zip(result.times, boxes, strict=True):
        reader.UpdateTimeStep(time)
        arrays = (reader.GetOutput().GetFieldData().GetArray(f"size_{axis}") for axis in "xy")
        np.testing.assert_allclose(np.concatenate(list(map(vtk_to_numpy, arrays))), box)


@pytest.mark.slow
def test_the_pictures_and_the_analysis_use_each_frames_box(case):
    run(case, "out", STRETCH)
    written = [Path(name).name for name in invoke("plot", "out").stdout.split()]
    assert written == ["field.png", "energies.png", "stress.png", "movie.gif"]
    with Image.open("out/movie.gif") as movie:
        assert movie.n_frames == 4
    invoke("analyze", "out")
    cells = [line for line in Path("out/atoms.xyz").read_text().splitlines() if "Lattice" in line]
    widths = [float(line.split('Lattice="')[1].split()[0]) for line in cells]
    assert widths == pytest.approx([12, 12.24, 12.72, 12.96])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["load.axis=x"], "load.kind is missing; choose from 'stretch', 'grips'"),
        ([STRETCH, "load.axis=z"], "load.axis cannot be 'z', as the grid has only x and y"),
        ([STRETCH, "load.rat=1"], "load.rat is not a key; did you mean 'rate'"),
        ([STRETCH, "load.rate.times=[3,1]"], "load.rate.times must rise"),
        ([STRETCH, "load.rate=-0.2"], "load.rate would bring the strain to -2"),
        ([GRIPS, "load.width=7"], "load: grips 7 wide"),
        (["initial.void.radius=9"], "initial.void: radius must be below 5"),
        (["initial.notch.width=2"], "initial.notch.start is missing"),
    ],
)
def test_a_mistake_in_the_case_names_its_key(case, settings, message):
    result = invoke("run", case, "--out", "out", "--set", *settings)
    assert (result.exit_code, Path("out").exists()) == (2, False)
    assert message in result.output


def test_a_case_cuts_its_holes_and_resumes(case, no_summary):
    holes = "initial.void=[{radius = 2, centre = [3, 3]}, {radius = 1, liquid = 0.4}]"
    notch = "initial.notch={start = [0, 8], end = [4, 8], width = 2}"
    phi = mpfc.load_case(case).solver.phi
    grid = (result := run(case, "out", holes, notch)).grid
    phi = mpfc.initial.void(grid, mpfc.initial.void(grid, phi, 2, centre=(3, 3)), 1, liquid=0.4)
    assert np.array_equal(result.field(0), mpfc.initial.notch(grid, phi, (0, 8), (4, 8), 2))
    assert run("out/case.toml", "out", "time.end=11", flags=["--resume"]).times[-1] == 11


@pytest.mark.slow
def test_the_dislocation_of_the_shear_case_glides_as_orowan_says(case):
    """It sweeps the box's length for each lattice spacing that the grips move, once it is free."""
    simulation, cores = mpfc.load_case("shear", progress=False), []
    for end in (2500, 3500):
        mpfc.Simulation(simulation.solver, end, load=simulation.load, progress=False).run()
        atoms = mpfc.analysis.find_atoms(simulation.solver.grid, simulation.solver.phi)
        (core,) = atoms.dislocations().positions
        cores.append(core)
    glide, climb = cores[1] - cores[0]
    assert glide == pytest.approx(40 * 1.5e-3 * 1000, rel=0.25)
    assert abs(climb) < 3
