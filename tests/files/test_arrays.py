"""Arrays from files, as people save them."""

import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import mpfc

GRID = mpfc.Grid((4, 3), (4, 3))
PHI = np.array([[0.25, -0.5, 1], [0.125, 2e-5, 0], [3, 0.75, -1.5], [0.5, 0.5, 0.375]])


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(separator, decimal=".", cell="{:g}", end="\n"):
    rows = (separator.join(cell.format(x).replace(".", decimal) for x in row) for row in PHI)
    return "".join(row + end for row in rows)


def read(data, grid=GRID, **options):
    Path("data.txt").write_bytes(data.encode() if isinstance(data, str) else data)
    return mpfc.initial.file(grid, "data.txt", **options)


@pytest.mark.parametrize(
    "data",
    [
        *map(table, [",", ", ", ";", "\t", " ", "    "]),
        *(table(separator, ",") for separator in ";\t "),
        table(",", ",", '"{:g}"'),
        table(",", end=",\r\n"),
        table(";", end="\n;;\n\n"),
        table("|", end="\n||\n"),
        table(" ", cell="{:.6E}").replace("E", "D"),
        table(",").replace("-0", "\u22120"),
        "Density; run 3, at t = 100\n\n# comment\nx0,x1,x2\n" + table(",") + "% the end\n",
        "sep=;\n" + table(";"),
        table(",").encode("utf-8-sig"),
        table("\t").encode("utf-16"),
        ("Größe\n" + table(";", ",")).encode("cp1252"),
    ],
    ids=range(20),
)
def test_tables(data):
    assert np.array_equal(read(data), PHI)


def write_matlab_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["density"] = PHI.T
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize(
    ("path", "write"),
    [
        ("a.npy", lambda path: np.save(path, np.asfortranarray(PHI))),
        ("a.npz", lambda path: np.savez(path, PHI)),
        ("a.npz", lambda path: np.savez_compressed(path, psi=0 * PHI, Phi=PHI)),
        ("a.mat", lambda path: savemat(path, {"density": PHI, "epsilon": 0.25})),
        ("A.MAT", lambda path: savemat(path, {"phi": PHI}, format="4", appendmat=False)),
        ("a.mat", write_matlab_73),
        ("a.h5", lambda path: mpfc.Solver(GRID, mpfc.Model(0.2), PHI, 1).save(path)),
    ],
)
def test_binary_formats_whole_and_damaged(path, write):
    write(path)
    assert np.array_equal(mpfc.initial.file(GRID, path), PHI)
    whole = Path(path).read_bytes()
    for length in (10, len(whole) // 2):
        Path(path).write_bytes(whole[:length])
        with pytest.raises(ValueError, match=path):
            mpfc.initial.file(GRID, path)


def test_frames_of_an_earlier_run(no_summary):
    solver = mpfc.Solver(GRID, mpfc.Model(0.2), PHI, 1)
    mpfc.Simulation(solver, 2, output=mpfc.Output("old"), progress=False).run()
    assert np.array_equal(mpfc.initial.file(GRID, "old"), solver.phi)
    assert np.array_equal(mpfc.initial.file(GRID, "old/fields.vtkhdf", frame=0), PHI)
    with pytest.raises(ValueError, match="frame must be from -2 to 1"):
        mpfc.initial.file(GRID, "old", frame=2)


@pytest.mark.parametrize("data", ["1\n2\n3\n", "1,2,3", "title\n1 2 3"])
def test_one_axis_may_be_a_row_or_a_column(data):
    assert read(data, mpfc.Grid(3, 3)).tolist() == [1, 2, 3]


def test_a_transposed_table_is_named_and_can_be_turned():
    grid = mpfc.Grid((3, 4), 1)
    with pytest.raises(ValueError, match=r"\(4, 3\).*transposed, so set transpose = true"):
        read(table(","), grid)
    assert np.array_equal(read(table(","), grid, transpose=True), PHI.T)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "no row of numbers"),
        ("0,1,7\n" + table(","), r"shape \(5, 3\), but the grid has shape \(4, 3\)"),
        (table(",").replace("0.25", "n/a"), "line 1: column 1 is empty or not a number: 'n/a'"),
        (table(",").replace("0.75", "O.75"), "line 3: column 2 is empty or not a number"),
        (table(",").replace("0.75", ""), "line 3: column 2 is empty"),
        (table(",").replace("0.75,", ""), "line 3: found 2 numbers, but line 1 has 3"),
        (table(";").replace("0.75", "1,000.75"), "line 3: it has both"),
        (table(",").replace("0.75", "nan"), r"line 3: .*NaN or infinite.*\(2, 1\)"),
        (b"1 " * 10**6, "larger than the limit"),
        (pickle.dumps(PHI), "not a text file"),
    ],
    ids=range(10),
)
def test_bad_tables_name_the_cause(data, message):
    with pytest.raises(ValueError, match=message):
        read(data)


class Trap:
    def __reduce__(self):
        return Path("unpickled").touch, ()


@pytest.mark.parametrize(("path", "save"), [("a.npy", np.save), ("a.npz", np.savez)])
def test_nothing_is_unpickled(path, save):
    save(path, np.array([Trap()]))
    with pytest.raises(ValueError, match="Python objects"):
        mpfc.initial.file(GRID, path)
    assert not Path("unpickled").exists()


def test_several_arrays_need_a_name_and_a_huge_one_is_not_unpacked():
    np.savez_compressed("a.npz", first=PHI, huge=np.zeros(10**6))
    assert np.array_equal(mpfc.initial.file(GRID, "a.npz", name="first"), PHI)
    for name, message in ((None, "several arrays"), ("frist", "'first'"), ("huge", "too large")):
        with pytest.raises(ValueError, match=message):
            mpfc.initial.file(GRID, "a.npz", name=name)
