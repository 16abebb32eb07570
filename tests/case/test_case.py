"""Case files, as people write them."""

import codecs
from pathlib import Path

import numpy as np
import pytest
from cases import CASE, assert_same_run, invoke

import mpfc
from mpfc._case import document

pytestmark = pytest.mark.usefixtures("no_summary")


def meaning(path):
    simulation = mpfc.load_case(path, "out")
    solver = simulation.solver
    solver.step(2)
    return solver.grid, solver.model, solver.phi.tobytes(), simulation.end, simulation.output


@pytest.mark.parametrize(
    "data",
    [
        CASE.encode("utf-8-sig"),
        CASE.encode("utf-16"),
        CASE.encode("utf-16-le"),
        codecs.BOM_UTF16_BE + CASE.encode("utf-16-be"),
        CASE.replace("\n", "\r\n").encode(),
        CASE.replace("\n", "\r").encode(),
        ("# Größe in Å\n" + CASE).encode("cp1252"),
        CASE.replace(" ", "\N{NO-BREAK SPACE}").encode(),
        CASE.upper().encode(),
        CASE.title().encode(),
        CASE.replace("second-order", "second_order").encode(),
        CASE.replace("[24, 16]", "[24.0, 16.0]").replace("seed = 1", "seed = 1.0").encode(),
        CASE.replace("every = 4", "Every = {Time = 4.0}").encode(),
    ],
    ids=range(13),
)
def test_a_case_reads_the_same_however_it_is_saved(case, data):
    Path("other.toml").write_bytes(data)
    assert meaning("other.toml") == meaning(case)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("epsilon", "epsilom", "model.epsilom is not a key; did you mean 'epsilon'?"),
        ("[model]", "[modle]", "modle is not a key; did you mean 'model'?"),
        ("dt = 0.5", "dt = 0.5\ntol = 1e-6", "for adaptive steps, or solver.tol?"),
        ("dt = 0.5", "", "time.dt is missing"),
        ("dt = 0.5", "dt = 0", "time.dt must be greater than 0, got 0"),
        ("dt = 0.5", "dt = true", "time.dt must be a number, got True"),
        ("dt = 0.5", "dt = 0,5", "'dt = 0,5'"),
        ("dt = 0.5", "dt = 0.5\nDT = 1", "time.dt is given twice"),
        ("end = 10", "end = nan", "time.end must be finite"),
        ("0.25", "2", "model.epsilon must be at most 1, got 2"),
        ("0.25", '''"__import__('os').mkdir('out')"''', "model.epsilon must be a number"),
        ('"second-order"', '"secnd-order"', "did you mean 'second-order'?"),
        ('"second-order"', "second-order", "line 19"),
        ('"noise"', '"nois"', "initial.kind cannot be 'nois'; did you mean 'noise'?"),
        ('kind = "noise"', "", "initial.kind is missing"),
        ("amplitude", "amplitud", "initial.amplitud is not a key; did you mean 'amplitude'?"),
        ("seed = 1", "seed = -1", "initial.seed must be at least 0"),
        ('"neumann"', '"neuman"', "grid.boundary cannot be 'neuman'; did you mean 'neumann'?"),
        ("[24, 16]", "[24.5, 16]", "grid.shape must be a whole number"),
        ("[24, 16]", "[[24], 16]", "grid.shape must be a whole number"),
        ("[24, 16]", "[1000000, 1000000]", "grid.shape (1000000, 1000000) needs about 130,000 GB"),
        ("every = 4", "every = {step = 4}", "every.step is not a key; did you mean 'steps'?"),
        ("every = 4", "every = {steps = 0}", "output.every.steps must be at least 1"),
        ("every = 4", "fields = 3", "output.fields cannot be 3"),
        ("every = 4", "compression = 'yes'", "output.compression must be true or false"),
        ("every = 4", "[solver]\nmethod = {sweeps = 0}", "solver.method.sweeps must be at least 1"),
        ("beta = 0.9", "pinning = 3", "model.pinning must be a table"),
        ("beta = 0.9", "pinning = {weight = 'w.npy', target = 'w.npy'}", "w.npy: No such file"),
        ("beta = 0.9", "pinning = {weight = 'Größe', target = 'w'}", "save the file as UTF-8"),
        ("[grid]", "#" * 2_000_000, "larger than the limit"),
    ],
    ids=lambda text: text[:24],
)  # fmt: skip
def test_a_mistake_is_one_line_before_any_work(case, old, new, message):
    case.write_bytes(CASE.replace(old, new).encode("cp1252"))
    result = invoke("run", case, "--out", "out")
    (line,) = result.stderr.splitlines()
    assert result.exit_code == 2
    assert "small.toml" in line
    assert message in line
    assert not Path("out").exists()


def test_the_resolved_case_repeats_the_run_from_anywhere(case):
    Path("data").mkdir()
    np.save("data/phi.npy", np.linspace(0, 0.3, 24 * 16).reshape(24, 16))
    start = CASE[CASE.index('kind = "noise"') : CASE.index("[time]")]
    text = CASE.replace(start, 'kind = "file"\npath = "phi.npy"\n')
    Path("data/own.toml").write_text(
        text + '[model.pinning]\nweight = "phi.npy"\ntarget = "phi.npy"\n'
    )
    settings = "Time.Scheme=First_Order", "solver.method.sweeps=1", "model.beta=.5"
    assert invoke("run", "data/own.toml", "--set", *settings).exit_code == 0
    assert invoke("run", "runs/own/case.toml", "--out", "again").exit_code == 0
    assert_same_run(Path("again"), Path("runs/own"))
    solver = mpfc.Solver.load("again/checkpoint.h5")
    assert (solver.model.beta, solver.model.pinning.weight.max()) == (0.5, 0.3)
    assert "first-order" in repr(solver)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.", 1.0),
        ("-.5", -0.5),
        ("1.e-4", 1e-4),
        ("2.5D+01", 25.0),
        ("08", 8),
        ("-007", -7),
        ("00.50", 0.5),
        ("[1., .5, 010]", [1.0, 0.5, 10]),
        ("[np.float64(0.1), np.int64(3)]", [0.1, 3]),
        ("{a = 1., b = '1.'}", {"a": 1.0, "b": "1."}),
        ("runs/08", "runs/08"),
        ("1.npy", "1.npy"),
    ],
)
def test_numbers_are_read_as_programs_print_them(text, value):
    assert repr(document.parse_value("model.beta", text)) == repr(value)
    if not isinstance(value, str):
        assert document.parse(f"key = {text}  # 1.") == {"key": value}
    assert document.parse_value("initial.path", "08") == "08"


@pytest.mark.parametrize(
    ("name", "overrides", "shape"),
    [
        ("nucleation", {"grid.shape": 16, "grid.size": 14}, (16, 16)),
        ("nucleation", {"grid.shape": [16], "grid.size": 14}, (16,)),
        ("bcc", {"grid": {"cells": [2, 2, 2]}, "grid.cells": 3, "initial.centres": 1}, (24,) * 3),
    ],
)
def test_one_number_for_the_shape_keeps_the_axes(name, overrides, shape):
    assert mpfc.load_case(name, overrides=overrides).solver.grid.shape == shape


@pytest.mark.parametrize("key", ["load.kind", "initial.kind", "model.interaction.kind"])
@pytest.mark.parametrize("value", [1, True, ["stretch"], {}])
def test_a_kind_that_is_not_text_is_refused(key, value):
    with pytest.raises(ValueError, match=f"{key} cannot be"):
        mpfc.load_case("tension", overrides={key: value})
