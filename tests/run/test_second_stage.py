"""A run that starts from an earlier one's field."""

import h5py
import numpy as np
import pytest

import mpfc

pytestmark = pytest.mark.usefixtures("no_summary")
GRID = mpfc.initial.fitted_grid((3, 2), boundary=("periodic", "neumann"), laplacian="spectral")
SOURCES = ["first", "first/fields.vtkhdf", "first/checkpoint.h5"]
CASE = """
model = {epsilon = 0.25, beta = 0.3}
initial = {kind = "file", path = "first"}
time = {end = 1, dt = 1, scheme = "midpoint"}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "second.toml").write_text(CASE)


def first_stage(load=None, noise=None):
    phi = mpfc.initial.crystal(GRID, 0.285, 0.25)
    solver = mpfc.Solver(GRID, mpfc.Model(0.25, 0.3, noise=noise), phi, 1, scheme="midpoint")
    output = mpfc.Output("first", every=10)
    mpfc.Simulation(solver, 20, load=load, output=output, progress=False).run()
    return solver


@pytest.mark.parametrize("source", SOURCES)
def test_a_stretched_field_is_not_squeezed_back_in_silence(source):
    pulled = first_stage(mpfc.Stretch("x", 5e-4))
    with pytest.warns(mpfc.AccuracyWarning, match=r"box of size .* strains it by -0.99%"):
        mpfc.initial.file(GRID, source)
    with pytest.warns(mpfc.AccuracyWarning, match="box with boundary"):
        mpfc.initial.file(mpfc.Grid(GRID.shape, pulled.grid.size), source)
    second = mpfc.load_case("second.toml", overrides={"initial.path": source}).solver
    assert (second.grid, second.grid.laplacian) == (pulled.grid, "spectral")
    assert np.array_equal(second.stress(), pulled.stress())


def test_a_case_takes_the_box_of_its_frame_and_records_it():
    first_stage(mpfc.Stretch("x", 5e-4))
    overrides = {"initial.frame": 1, "solver.laplacian": "finite-difference"}
    mpfc.load_case("second.toml", "second", overrides=overrides, progress=False).run()
    grid = mpfc.load_case("second/case.toml").solver.grid
    assert grid.size == pytest.approx(np.multiply(GRID.size, (1.005, 1)), rel=1e-12)
    assert grid.laplacian == "finite-difference"


def test_a_second_stage_is_resumed_after_the_first_has_gone_on():
    def second(**overrides):
        mpfc.load_case("second.toml", "second", overrides=overrides, resume=True).run()

    first = first_stage()
    second()
    mpfc.Simulation(first, 30, output=mpfc.Output("first", resume=True), progress=False).run()
    with pytest.raises(ValueError, match=r"gone on since, set initial\.frame"):
        second(**{"time.end": 2})
    second(**{"time.end": 2, "initial.frame": 2})
    assert mpfc.Run("second").times[-1] == 2
    with pytest.warns(mpfc.AccuracyWarning, match="the very run that overwrite will replace"):
        mpfc.load_case("second.toml", "first", overwrite=True)


def test_a_transposed_field_takes_the_transposed_box():
    first_stage()
    grid = mpfc.load_case("second.toml", overrides={"initial.transpose": True}).solver.grid
    assert grid == mpfc.Grid(GRID.shape[::-1], GRID.size[::-1], ("neumann", "periodic"))


def test_another_programs_coordinates_give_the_box():
    with h5py.File("other.h5", "w") as file:
        file["phi"] = np.zeros((8, 6))
        for axis, (name, count) in enumerate(zip("xy", (8, 6), strict=True)):
            file.create_dataset(name, data=0.5 * np.arange(count)).make_scale(name)
            file["phi"].dims[axis].attach_scale(file[name])
    grid = mpfc.load_case("second.toml", overrides={"initial.path": "other.h5"}).solver.grid
    assert grid == mpfc.Grid((8, 6), (4, 3))
    mpfc.initial.file(mpfc.Grid((8, 6), (3.5, 2.5)), "other.h5")  # with points on the edges
    with pytest.warns(mpfc.AccuracyWarning, match=r"size \[4, 3\], so the grid's size \[5, 3\]"):
        mpfc.initial.file(mpfc.Grid((8, 6), (5, 3)), "other.h5")
    np.save("bare.npy", np.zeros((8, 6)))
    with pytest.raises(ValueError, match=r"grid\.size is missing"):
        mpfc.load_case("second.toml", overrides={"initial.path": "bare.npy"})


@pytest.mark.parametrize("source", SOURCES)
def test_noise_is_not_replayed_in_silence(source):
    first_stage(noise=mpfc.Noise(1e-5, seed=7))

    def second(seed, **more):
        noise = {"temperature": 2e-5, "seed": seed}
        mpfc.load_case(
            "second.toml", overrides={"initial.path": source, "model.noise": noise} | more
        )

    with pytest.warns(mpfc.AccuracyWarning, match="seed=7 too"):
        second(7, **{"initial.void": {"radius": 3}})
    second(8)


def test_a_script_is_warned_of_the_replay_too():
    model = first_stage(noise=mpfc.Noise(1e-5)).model
    with pytest.warns(mpfc.AccuracyWarning, match="seed=0 too"):
        mpfc.Solver(GRID, model, mpfc.Run("first").field(), 1)
    mpfc.Solver(GRID, model, mpfc.Run("first").field(0), 1)  # which has felt no noise
