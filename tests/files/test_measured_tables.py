"""Tables of S, S - 1, C₂ and K, as scattering programs write them."""

from pathlib import Path

import numpy as np
import pytest

import mpfc
from mpfc.interactions import Tabulated

Q = np.arange(1, 401) * 0.03


def structure(q):
    return 1 - 0.94 * np.exp(-((q / 1.55) ** 6)) + 1.7 * np.exp(-(((q - 2.1) / 0.25) ** 2))


S = structure(Q)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(above, *columns, row="{}", separator=" ", below=(), **options):
    rows = [row.format(separator.join(f"{x:.10g}" for x in cells)) for cells in np.c_[columns]]
    Path("table.dat").write_text("\n".join([*above, *rows, *below]), encoding="utf-8")
    return Tabulated.from_file("table.dat", **options)


def assert_is_the_liquid(table):
    np.testing.assert_allclose(table(Q), 1 / S, rtol=1e-7)


@pytest.mark.parametrize(
    ("above", "values"),
    [
        (["# Q S(Q)"], S),
        (["q (1/Å)   s(q)"], S),
        (["#S 1", "#L Q(A^-1) S(Q)"], S),
        (["Structure factor of argon at 85 K"], S),
        (['@ yaxis label "S(k)"', "@TYPE xy"], S),
        (["# Q S(Q)-1"], S - 1),
        (["# Structure factor", "# Q [1/nm]  S(Q) − 1"], S - 1),
        (["k C2(k)"], 1 - 1 / S),
        (["k C(k)"], 1 - 1 / S),
        (["k  C₂"], 1 - 1 / S),
        (["k rho*c(k)"], 1 - 1 / S),
        (["k 1/S(k)"], 1 / S),
        (["# From the structure factor S(Q) of argon", "# k K"], 1 / S),
        (["# The structure factor, inverted"], 1 / S),
        (["400", "# k K"], 1 / S),
        (["Argon", "400 # rows"], 1 / S),
    ],
)
def test_the_heading_tells_the_quantity(above, values):
    assert_is_the_liquid(read(above, Q, values))


@pytest.mark.parametrize("separator", [" ", ",", ";", "\t"])
def test_errors_remarks_and_a_closing_mark_are_passed_over(separator):
    def heading(*names):
        return [separator.join(names)]

    errors, given = 0.004 + 0 * Q, {"separator": separator}
    assert_is_the_liquid(read(heading("k", "K", "error"), Q, 1 / S, errors, **given))
    assert_is_the_liquid(read(heading("Q", "dS", "S(Q)"), Q, errors, S, **given))
    assert_is_the_liquid(read([], Q, 1 / S, errors, below=["&", ""], **given))
    for remark in ("ok", "detector 2, edge", '"as measured"'):
        row = f"{{}}{separator}{remark}"
        assert_is_the_liquid(read(heading("Q", "S(Q)-1", "note"), Q, S - 1, row=row, **given))


def test_arguments_choose_the_quantity_and_the_columns():
    assert_is_the_liquid(read(["2theta Q S(Q)"], 7 * Q, Q, S))
    assert_is_the_liquid(read(["Q S(Q)"], Q, S - 1, quantity="S(Q) - 1"))
    assert_is_the_liquid(read(["k c(k)"], Q, 1 - 1 / S, quantity="c2"))
    for columns in ([2, 4], ("q", "S_AB")):
        table = read(["T Q S_AA S_AB"], 85 + 0 * Q, Q, 2 * S, S, columns=columns, quantity="S")
        assert_is_the_liquid(table)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((["Q S(Q)"], Q, S - 1), {}, "S must be positive.*quantity='S-1'"),
        ((["k c(k)"], Q, 1 - 1 / S), {}, "headed 'c'.*give quantity"),
        ((["k c(k)"], Q, np.exp(-((Q - 2) ** 2))), {}, "headed 'c'"),
        ((["Q Q[S(Q)-1]"], Q, Q * (S - 1)), {}, "cannot turn into K"),
        ((["Q S_AA S_AB"], Q, S, S), {}, r"choose two, as in columns=\['Q', 'S_AA'\]"),
        (([], Q, S), {"columns": [0, 1]}, "has the columns 1 to 2"),
        (([], Q, S), {"quantity": "g"}, "quantity cannot be 'g'"),
        (([], Q, 1 / S), {"below": ["&", "1 2"]}, "a second set"),
    ],
)
def test_a_doubtful_table_is_refused(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        read(*arguments, **options)


def test_a_bare_structure_factor_and_missing_rows_are_warned_about():
    with pytest.warns(mpfc.AccuracyWarning, match="read as K, but it rises to a peak"):
        read([], Q, S + 0.004 * np.exp(-((Q / 0.2) ** 2)))
    with pytest.warns(mpfc.AccuracyWarning, match="read as K"):
        read([], Q, np.where(Q < 0.3, 0, S - 1))
    with pytest.warns(mpfc.AccuracyWarning, match="count 500, but has only 400 rows"):
        read(["500"], Q, 1 / S)


def curvature(function, at=2.1, step=1e-3):
    return (function(at + step) - 2 * function(at) + function(at - step)) / step**2


@pytest.mark.parametrize("scatter", [3e-4, 3e-3, 1e-2])
@pytest.mark.parametrize("seed", range(4))
def test_scatter_is_announced_and_can_be_smoothed(scatter, seed):
    measured = S * np.random.default_rng(seed).normal(1, scatter, len(Q))
    with pytest.warns(mpfc.AccuracyWarning, match="scatter near k = 2.*smooth=True"):
        Tabulated(Q, 1 / measured)
    Tabulated(Q, 1 / measured, smooth=False)
    right = curvature(lambda q: 1 / structure(q))
    for smooth in (True, 0.2):
        table = read(["Q S"], Q, measured, smooth=smooth)
        assert curvature(table) == pytest.approx(right, rel=0.1)


@pytest.mark.parametrize("count", [25, 40, 60, 120, 400, 5000])
def test_a_table_without_scatter_is_not_warned_about(count):
    for k in (np.linspace(0, 12, count), 12 * np.linspace(0, 1, count) ** 1.5):
        peaks = mpfc.interactions.Peaks((2, 2.4), (1, 0.9), 0.3)
        for values in (1 / structure(k), (1 - k * k) ** 2, peaks(k)):
            assert len(Tabulated(k, values).values) == count


def test_a_case_takes_the_same_arguments():
    read(["Q S(Q)"], Q, S)
    table = {"kind": "tabulated", "path": "table.dat", "columns": [1, "S"], "smooth": True}
    overrides = {
        "model.interaction": table,
        "initial": {"kind": "noise", "mean": 0, "amplitude": 0},
    }
    overrides |= {"grid": {"shape": 16, "size": 6}}
    model = mpfc.load_case("grains", overrides=overrides).solver.model
    assert model.interaction(2.1) == pytest.approx(1 / structure(2.1), rel=1e-3)
