"""The interactions as values, and tables of them as people save them."""

import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import pandas as pd
import pytest

import mpfc
from mpfc.interactions import Modes, Peaks, Tabulated, xpfc

K = np.linspace(0, 6, 61)
COSTS = (1 - K**2) ** 2
TABLE = Tabulated(K.round(1), COSTS.round(4))


def test_each_gives_the_k_of_its_definition():
    k = np.array([[0, 0.5], [1, 2.25]])
    np.testing.assert_allclose(
        Modes((1, 2), (0, 0.5))(k), (1 - k**2) ** 2 * ((4 - k**2) ** 2 + 0.5)
    )
    assert Peaks((1, 2), (1, 0.8), 0.1)([1, 1.1, 2, 9]) == pytest.approx(
        [0, 1 - np.exp(-0.5), 0.2, 1]
    )
    np.testing.assert_allclose(Tabulated(K, COSTS)(k + 0.03), (1 - (k + 0.03) ** 2) ** 2, atol=2e-4)
    assert Tabulated(K, COSTS, beyond="constant")(100) == pytest.approx(35**2)


def test_they_are_frozen_values():
    assert Modes([1, 2]) == Modes(np.array([1.0, 2]), 0) != Modes((1, 2), (0, 1))
    assert len({TABLE, pickle.loads(pickle.dumps(TABLE)), Peaks(1, 1, 1)}) == 2
    assert mpfc.Model(0.2, interaction=TABLE) != mpfc.Model(0.2, interaction=Tabulated(K, COSTS))
    with pytest.raises(FrozenInstanceError):
        TABLE.values = ()


def test_xpfc_has_the_published_peaks():
    model = xpfc("bcc", 0.1, widths=(1, 2), inertia=0)
    assert (model.epsilon, model.cubic, model.quartic, model.inertia) == (0, -1 / 2, 1 / 3, 0)
    q = 2 * np.pi * np.array([2**0.5, 2])
    heights = np.exp(-(0.1**2) * q**2 / (2 * np.array([2**0.5 * 12, 1 * 6])))
    peaks = model.interaction
    np.testing.assert_allclose(
        [peaks.wavenumbers, peaks.heights, peaks.widths], [q, heights, (1, 2)]
    )


FRAME = pd.DataFrame({"k (1/Å)": TABLE.wavenumbers, "K": TABLE.values})


@pytest.mark.parametrize(
    "data",
    [
        FRAME.to_csv(index=False).encode(),
        FRAME.to_csv().encode("utf-8-sig"),
        FRAME.to_csv(sep=";", decimal=",", index=False, lineterminator="\r\n").encode("cp1252"),
        FRAME.to_csv(sep="\t", index=False).encode("utf-16"),
        (
            "Liquid at 1200 K\n\n" + FRAME.to_csv(sep=" ", index=False, header=False) + "\n\n"
        ).encode(),
        FRAME.to_csv(index=False, float_format="%.8E").replace("E", "D").encode(),
        FRAME.T.to_csv(index=False, header=False).encode(),
        FRAME.set_axis(["k", "K"], axis=1)[["K", "k"]].to_csv(index=False).encode(),
    ],
    ids=range(8),
)
def test_a_table_from_a_file(tmp_path, data):
    (tmp_path / "k.csv").write_bytes(data)
    assert Tabulated.from_file(tmp_path / "k.csv") == TABLE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1\n1,#N/A\n2,9\n", "line 2: column 2"),
        ("0,1,1\n0.5,0,0\n2,9,9\n", "two columns, k and K, but has 3"),
        ("0,1\n2,9\n1,0\n3,64\n", r"k\.csv: wavenumbers must be sorted"),
        ("0 " * 10**7, "larger than the limit"),
        ("k,K\nabout 0.0,1\n0.5,0.5\n1,0\n2,9\n", "'about 0.0,1' may be a spoilt row"),
    ],
    ids=range(5),
)
def test_a_bad_file_names_the_cause(tmp_path, text, message):
    (tmp_path / "k.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        Tabulated.from_file(tmp_path / "k.csv")


def solver(interaction, cells=8, **options):
    grid = mpfc.Grid((cells, cells), 8)
    return mpfc.Solver(
        grid, mpfc.Model(0.2, interaction=interaction), np.zeros(grid.shape), 1, **options
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: mpfc.Model(0.2, quartic=0), "quartic must be greater than 0.*no lower bound"),
        (lambda: mpfc.Model(0.2, interaction="sqare"), "did you mean 'square'"),
        (lambda: mpfc.Model(0.2, interaction=np.cos), "interaction must be a name, or a Modes"),
        (lambda: mpfc.Model(0.2, interaction="bcc"), "'one-mode' grows that lattice"),
        (lambda: mpfc.Model(0.2, interaction="XPFC"), "use mpfc.interactions.xpfc"),
        (lambda: mpfc.Model(0.2, interaction=xpfc("fcc", 0)), "returns the whole model"),
        (lambda: mpfc.Model(0.2, cubic=1e200), "cubic is far too large"),
        (lambda: Modes((1, 2), (0,)), "offsets must have the same length as wavenumbers, 2"),
        (lambda: Modes(()), "wavenumbers must have 1 to"),
        (lambda: Peaks((1, 2), (1, 1, 1), 1), "heights must have the same length"),
        (lambda: Peaks(1, 1, 0), "widths must be greater than 0"),
        (lambda: Tabulated(K, COSTS[1:]), "values must have the same length"),
        (lambda: Tabulated([0, 1, 1, 2], [1, 0, 0, 9]), "sorted and rise, but 1 follows 1"),
        (lambda: Tabulated(K, -COSTS), "no lower bound"),
        (lambda: Tabulated(K[8:], COSTS[8:]), "must start near 0"),
        (lambda: solver(TABLE, cells=32), "ends at k = 6, but wavenumbers up to 11.31.*beyond="),
        (lambda: solver("square", method="multigrid"), "only with the interaction 'one-mode'"),
        (lambda: xpfc("fc", 0), "did you mean 'fcc'"),
    ],
)  # fmt: skip
def test_bad_input_names_the_cause(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()


def test_a_model_that_is_refused_leaves_the_solver_as_it_was():
    fine = solver("one-mode", cells=32)
    with pytest.raises(ValueError, match="table that ends"):
        fine.model = mpfc.Model(0.2, interaction=TABLE)
    assert (fine.model, fine.step().dt) == (mpfc.Model(0.2), 1)
