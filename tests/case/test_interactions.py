"""An interaction is data: in a case, in a run's files, and on resuming."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cases import assert_same_run, invoke

import mpfc
from mpfc.interactions import Modes, Peaks, Tabulated, xpfc

K = np.linspace(0, 4, 41)
BASE = mpfc.Model(0.25, 0.9, cubic=-0.3, quartic=0.5)


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("Square", "square"),
        ('{kind = "modes", wavenumbers = [1, 1.414], offsets = 0.1}', Modes((1, 1.414), 0.1)),
        ('{kind = "Peaks", wavenumbers = [1], heights = [1], widths = [0.2]}', Peaks(1, 1, 0.2)),
        (
            '{kind = "tabulated", path = "k.txt", beyond = "constant"}',
            Tabulated(K, (1 - K**2) ** 2, beyond="constant"),
        ),
    ],
)
def test_it_is_stored_and_resumes_bit_for_bit(case, no_summary, setting, expected):
    np.savetxt("k.txt", np.c_[K, (1 - K**2) ** 2], header="k K")
    words = ["run", case, "--quiet", "--set", "model.cubic=-0.3", "model.quartic=0.5"]
    words += [f"model.interaction={setting}", "time.scheme=midpoint"]
    assert invoke(*words, "--out", "unbroken", "time.end=12").exit_code == 0
    assert invoke(*words, "--out", "pieces", "time.end=4").exit_code == 0
    assert invoke("run", "pieces/case.toml", "--resume", "--set", "time.end=12").exit_code == 0
    assert_same_run(Path("pieces"), Path("unbroken"))
    model = replace(BASE, interaction=expected)
    assert mpfc.Run("pieces").model == mpfc.Solver.load("pieces/checkpoint.h5").model == model
    refused = invoke(*words, "model.interaction=fcc", "time.end=20", "--out", "pieces", "--resume")
    assert 'model.interaction is "fcc", but that run has' in refused.stderr


@pytest.mark.slow
def test_a_case_passes_its_model_on_and_analyze_uses_it(case):
    Path("own.toml").write_text(
        'grid = {cells = [6, 5], points = 12}\nsolver.laplacian = "spectral"\n'
        'model.interaction = {kind = "xpfc", lattice = "square", sigma = 0.02}\n'
        'initial = {kind = "crystal", mean = 0.02}\ntime = {end = 0.1, dt = 0.05}\n'
    )
    model = xpfc("square", 0.02)
    solver = mpfc.load_case("own.toml").solver
    assert (solver.model, solver.grid.shape) == (model, (72, 60))
    assert solver.grid.size == pytest.approx((6, 5), rel=1e-4)
    assert np.ptp(solver.mu) < 1e-5
    assert invoke("run", "own.toml", "--quiet").output == ""
    for source in ("runs/own", "runs/own/checkpoint.h5"):
        said = invoke("analyze", source, "--out", "out").stdout
        assert "30 atoms, 1 grain, 0 dislocations; 100% solid" in said
        size = float(Path("out/analysis.csv").read_text().split(",")[-2])
        assert size == pytest.approx((4 * 30 / np.pi) ** 0.5, rel=1e-3)

    seeded = {"initial": {"kind": "seeds", "mean": 0.02, "centres": 1}}
    first = mpfc.load_case("own.toml", "seeded", overrides=seeded, progress=False)
    start = mpfc.initial.seeds(solver.grid, 0.02, model=model, centres=1)
    assert np.array_equal(first.solver.phi, start)
    first.run()
    assert np.array_equal(mpfc.load_case("seeded/case.toml").solver.phi, start)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("model.interaction={wavenumbers = [1]}", "model.interaction.kind is missing"),
        ("model.interaction={kind = 'modes', wavenumber = 1}", "did you mean 'wavenumbers'?"),
        (
            "model.interaction={kind = 'modes', wavenumbers = [1, 2], offsets = [0]}",
            "interaction.offsets must",
        ),
        ("model.interaction={kind = 'tabulated', path = 'k.txt'}", "k.txt: No such file"),
        ("model.quartic=0", "model.quartic must be greater than 0"),
    ],
)
def test_mistakes_name_the_key(case, setting, message):
    result = invoke("run", case, "--set", setting)
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_a_run_gives_back_its_arrays_and_knows_when_it_cannot(tmp_path, no_summary):
    grid = mpfc.Grid((8, 6), 5)
    phi = mpfc.initial.noise(grid, 0.2, 0.1)
    model = replace(BASE, mobility=1 + phi, pinning=mpfc.Pinning(phi, -phi))
    solver = mpfc.Solver(grid, model, phi, 1)
    mpfc.Simulation(solver, 1, output=mpfc.Output(tmp_path), progress=False).run()
    assert mpfc.Run(tmp_path).model == model
    (tmp_path / "checkpoint.h5").unlink()
    with pytest.raises(
        ValueError, match="mobility and pinning can be read only from its checkpoint"
    ):
        _ = mpfc.Run(tmp_path).model


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"initial.epsilon": 0.25}, "initial.epsilon would start from a crystal of the default"),
        ({"model.interaction": "xpfc"}, "model.interaction.lattice is missing"),
        (
            {"model.interaction": {"kind": "tabulated", "wavenumbers": [0, 1, 3],
                                   "values": [1, 0, 9]}, "initial.mean": -0.2},
            "interaction has a table that ends at k = 3",
        ),
    ],
)  # fmt: skip
def test_a_mistake_is_laid_at_its_key(overrides, message):
    with pytest.raises(ValueError, match=message):
        mpfc.load_case("square", overrides=overrides)
