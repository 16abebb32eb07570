"""What a file holds is the physics that ran, or else the difference is noticed."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pytest

import mpfc
from mpfc.interactions import Modes, Peaks, Tabulated

pytestmark = pytest.mark.usefixtures("no_summary")
GRID = mpfc.Grid((24, 20), (19, 16))
PHI = mpfc.initial.noise(GRID, 0.2, 0.1)
K = np.linspace(0, 9, 50)
PARENTS = [(Modes, (1,)), (Peaks, (1, 1, 0.3)), (Tabulated, (K, (1 - K * K) ** 2))]


def scaled(parent, arguments, factor):
    class Scaled(parent):
        def __call__(self, wavenumbers):
            return self.factor * super().__call__(wavenumbers)

    interaction = Scaled(*arguments)
    vars(interaction)["factor"] = factor
    return interaction


def resumed(folder, end, callback=None, **physics):
    solver = mpfc.Solver(GRID, mpfc.Model(0.25, **physics), PHI, 0.5)
    output = mpfc.Output(folder, resume=True)
    simulation = mpfc.Simulation(solver, end, output=output, progress=False)
    if callback:
        simulation.add(callback, every=1)
    simulation.run()
    return solver


@pytest.mark.parametrize(("parent", "arguments"), PARENTS)
def test_a_subclass_is_not_loaded_as_its_parent(parent, arguments, tmp_path):
    own = scaled(parent, arguments, 3)
    solver = resumed(tmp_path, 1, interaction=own)
    path = tmp_path / "checkpoint.h5"
    with pytest.raises(ValueError, match="own __call__, so pass that as interaction"):
        mpfc.Solver.load(path)
    assert mpfc.Solver.load(path, interaction=own).energies() == solver.energies()
    with pytest.warns(mpfc.AccuracyWarning, match="interaction given to load gives other values"):
        mpfc.Solver.load(path, interaction=scaled(parent, arguments, 2))
    with pytest.raises(ValueError, match="does not hold an interaction"):
        mpfc.Run(tmp_path).model.interaction(1.0)
    assert len(mpfc.analysis.track(mpfc.Run(tmp_path)).times) == 2

    for other in (parent(*arguments), scaled(parent, arguments, 2)):
        with pytest.raises(ValueError, match=r"cannot resume.*interaction"):
            resumed(tmp_path, 2, interaction=other)
    unbroken = resumed(tmp_path / "unbroken", 2, interaction=own)
    assert np.array_equal(resumed(tmp_path, 2, interaction=own).phi, unbroken.phi)
    with pytest.raises(ValueError, match="a case holds no code"):
        mpfc.load_case("grains", overrides={"model.interaction": own})


def test_two_objects_of_a_subclass_keep_their_own_physics():
    soft = scaled(Modes, (1,), 1)
    stiff = type(soft)(1)
    vars(stiff)["factor"] = 2
    cells = [
        mpfc.unit_cell(mpfc.Model(0.05, interaction=each), "stripes", 0) for each in (soft, stiff)
    ]
    # The modulus of weak stripes is in proportion to the curvature of K.
    assert cells[1].elastic[0, 0] / cells[0].elastic[0, 0] == pytest.approx(2, rel=1e-3)


def test_a_subclass_that_only_adds_a_label_is_stored_whole(tmp_path):
    @dataclass(frozen=True)
    class Pull(mpfc.Stretch):
        label: str = "first"

    @dataclass(frozen=True, eq=False)
    class Copper(mpfc.Model):
        label: str = "copper"

    class Hexagons(Modes):
        pass

    solver = mpfc.Solver(GRID, Copper(0.25, interaction=Hexagons(1)), PHI, 0.5)
    mpfc.Simulation(solver, 1, load=Pull("x", 1e-4), progress=False).run()
    solver.save(tmp_path / "saved.h5")
    assert mpfc.Solver.load(tmp_path / "saved.h5").energies() == solver.energies()


RIPPLE = np.cos(2 * np.pi * GRID.coordinates()[0] / 19) + 0 * PHI


@pytest.mark.parametrize(
    ("name", "make", "other"),
    [
        ("mobility", lambda: lambda phi: 1 + phi**2, lambda phi: 1 + 1.01 * phi**2),
        ("mobility", lambda: lambda phi: 2 + phi, lambda phi: 2 - phi),
        ("source", lambda: lambda time: 1e-4 * time, lambda time: 2e-4 * time),
        ("source", lambda: lambda time: 1e-4 * RIPPLE, lambda time: -1e-4 * RIPPLE),
        ("source", lambda: lambda time: [0, 1e-4, 0, 0, 0][int(time)], lambda time: 0),
    ],
)
def test_resuming_under_another_function_is_refused(name, make, other, tmp_path):
    resumed(tmp_path, 2, **{name: make()})
    with pytest.raises(ValueError, match=f"the {name} function gives other values"):
        resumed(tmp_path, 4, **{name: other})
    with pytest.warns(mpfc.AccuracyWarning, match=f"the {name} given to load"):
        mpfc.Solver.load(tmp_path / "checkpoint.h5", **{name: other})
    assert resumed(tmp_path, 4, **{name: make()}).time == 4


def test_a_source_that_differs_only_later_is_accepted_with_a_warning(tmp_path):
    resumed(tmp_path, 2, source=lambda time: 0)
    with pytest.warns(mpfc.AccuracyWarning, match="goes on with this source function"):
        assert resumed(tmp_path, 4, source=lambda time: 1e-4 * (time > 3)).time == 4


def test_a_source_that_never_repeats_itself_can_be_resumed(tmp_path):
    calls = itertools.count()
    for end in (2, 4):
        assert resumed(tmp_path, end, source=lambda time: 1e-6 * next(calls)).time == end


def test_a_run_keeps_its_first_model_when_a_pin_moves(tmp_path):
    def pin(time):
        return mpfc.Pinning(np.roll(RIPPLE**2, int(time), axis=0), PHI)

    def move(solver):
        solver.model = replace(solver.model, pinning=pin(solver.time + 1))

    for end in (2, 4):
        resumed(tmp_path, end, move, pinning=pin(0))
        assert mpfc.Run(tmp_path).model == mpfc.Model(0.25, pinning=pin(0))
    (tmp_path / "checkpoint.h5").unlink()
    assert len(mpfc.analysis.track(mpfc.Run(tmp_path)).times) == 3
