"""Fields as other programs save them. Each reads like the clean array, or names the choice."""

import csv
import sys
import warnings
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray
from cases import invoke
from scipy.io import FortranFile, savemat
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkIOLegacy import vtkStructuredPointsWriter
from vtkmodules.vtkIOXML import vtkXMLImageDataWriter

import mpfc
from mpfc._files import arrays

# These tests are about the values. Their files' coordinates need not suit the grid.
pytestmark = pytest.mark.filterwarnings("ignore:.* holds a field in a box of size")
with warnings.catch_warnings(action="ignore"):  # it grumbles about NumPy's binary interface
    import netCDF4

RANDOM = np.random.default_rng(0)
# A square field shows a mix-up of axes that the shape would otherwise give away.
FIELDS = {
    n: RANDOM.uniform(-1, 1, n).round(6) for n in [(7,), (6, 6), (8, 5), (4, 4, 4), (4, 5, 6)]
}
PHI, CUBE = FIELDS[8, 5], FIELDS[4, 5, 6]
SERIES = np.stack([0 * PHI, PHI, 2 * PHI])
any_field = pytest.mark.parametrize("phi", FIELDS.values(), ids=map(str, FIELDS))
plane = pytest.mark.parametrize("phi", [FIELDS[6, 6], PHI], ids=["square", "oblong"])


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(shape=PHI.shape, **options):
    return mpfc.initial.file(mpfc.Grid(shape, 9), "f", **options)


def check(phi, blind=True, atol=0, **options):
    """With the grid, as one rank's slab and, as `mpfc analyze` does, with the box alone."""
    np.testing.assert_allclose(read(phi.shape, **options), phi, 0, atol)
    slab = arrays.read(arrays.Request(Path("f"), shape=phi.shape, **options), slice(1, 3))
    np.testing.assert_allclose(slab.values, phi[1:3], 0, atol)
    if blind:
        found = arrays.read(arrays.Request(Path("f"), size=phi.shape, **options))
        np.testing.assert_allclose(found.values, phi, 0, atol)


def listing(phi, spacing=0.7):
    where = np.indices(phi.shape).reshape(phi.ndim, -1) * spacing
    return pd.DataFrame(dict(zip("xyz", where.round(3), strict=False)) | {"phi": phi.ravel()})


@any_field
@pytest.mark.parametrize("spacing", [1, 0.7, np.pi / 4])
@pytest.mark.parametrize(("separator", "heading"), [(" ", False), (",", True), ("\t", True)])
def test_a_list_of_cells_in_any_order(phi, spacing, separator, heading):
    cells = listing(phi, spacing).sample(frac=1, random_state=0)
    cells.to_csv("f", sep=separator, header=heading, index=False)
    check(phi)


@plane
@pytest.mark.parametrize(
    "write",
    [
        lambda cells: cells[["phi", "y", "x"]].to_csv("f", index=False),
        lambda cells: cells[["phi", "x", "y"]].to_csv("f", index=False, header=False),
        lambda cells: cells.to_csv("f"),
        lambda cells: cells.to_csv("f", header=False),
        lambda cells: cells.to_csv("f", sep=";", decimal=",", index=False),
        lambda cells: cells.assign(psi=cells.phi**2, t=3).to_csv("f", index=False),
        lambda cells: cells.set_axis(["X (nm)", "Y (nm)", "density"], axis=1).to_csv("f"),
        lambda cells: cells.set_index(["x", "y"]).phi.rename(None).to_csv("f"),
        lambda cells: np.savetxt("f", cells[["y", "x", "phi"]], header="step 7\ny x phi"),
        lambda cells: cells.set_axis(list("XYZ"), axis=1).to_csv("f", index=False),
        lambda cells: pd.DataFrame(cells.values).to_csv("f"),
        lambda cells: pd.DataFrame(cells.values).to_csv("f", index=False),
        lambda cells: np.savetxt("f", np.c_[cells[["x", "y"]] / 0.7 + 1, cells].round(6)),
    ],
)
def test_a_lists_columns_in_any_order(phi, write):
    write(listing(phi))
    check(phi)


@pytest.mark.parametrize(
    "heading",
    [
        "y [nm] x [nm] phi",
        "Columns: y x phi",
        "1:y 2:x 3:phi",
        "y/a x/a phi",
        "y, x, phi(x, y)",
        "y x phi\n-------\nwritten at the end of the run",
    ],
)
def test_a_heading_that_puts_y_first(heading):
    np.savetxt("f", listing(FIELDS[6, 6])[["y", "x", "phi"]], header=heading)
    check(FIELDS[6, 6])
    check(FIELDS[6, 6], transpose=True)  # it says the same as the names


@pytest.mark.parametrize("heading", ["", "x y target weight"])
def test_a_mask_is_a_column_of_values_too(heading):
    np.savetxt("f", listing(PHI).assign(weight=lambda cells: 1.0 * (cells.x > 2)), header=heading)
    with pytest.raises(ValueError, match="several columns of values"):
        read()


def test_a_ramp_has_no_labels_and_a_comment_makes_no_list():
    x, y = np.indices((8, 6))
    for ramp in (1 + 0.1 * x, 1.0 + x + y):
        np.savetxt("f", ramp)
        check(ramp)
    np.savetxt("f", FIELDS[6, 6], header="x along rows y along columns")
    check(FIELDS[6, 6], blind=False)


def test_a_list_with_several_values_or_times():
    cells = listing(PHI).assign(psi=lambda cells: cells.phi**2)
    np.savetxt("f", cells)
    with pytest.raises(ValueError, match=r"set name to one of \['3', '4'\]"):
        read()
    check(PHI**2, name="4")
    frames = pd.concat([listing(phi).assign(t=t) for t, phi in enumerate(SERIES)])
    frames.to_csv("f", index=False)
    check(2 * PHI)
    np.savetxt("f", frames[["t", "x", "y", "phi"]])
    check(PHI, frame=1)


@pytest.mark.parametrize("heading", [False, True])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda cells: cells.drop(7), "39 of the 40 cells.* x = 0.7, y = 1.4"),
        (lambda cells: cells.drop(39), "39 of the 40 cells.* x = 4.9, y = 2.8"),
        (lambda cells: pd.concat([cells, cells[3:4]]), "line 4.: .* x = 0, y = 2.1 is on line"),
    ],
)  # fmt: skip
def test_a_list_with_a_gap_or_a_repeat(heading, spoil, message):
    spoil(listing(PHI)).to_csv("f", index=False, header=heading)
    with pytest.raises(ValueError, match=message):
        arrays.read(arrays.Request(Path("f"), size=(9, 9)))


@plane
@pytest.mark.parametrize(
    "write",
    [
        lambda frame: frame.to_csv("f"),
        lambda frame: frame.to_csv("f", index=False),
        lambda frame: frame.to_csv("f", header=False),
        lambda frame: frame.to_csv("f", sep="\t"),
        lambda frame: frame.to_csv("f", sep=" "),
        lambda frame: frame.to_csv("f", sep=";", decimal=","),
        lambda frame: frame.to_csv("f", index_label="x", quoting=csv.QUOTE_ALL),
        lambda frame: frame.T.to_csv("f", index_label="y"),
        lambda frame: frame.T.to_csv("f", index_label="y\\x"),
        lambda frame: frame.iloc[::-1].to_csv("f"),
        lambda frame: frame.add_prefix("V").to_csv("f", quoting=csv.QUOTE_NONNUMERIC),
        lambda frame: frame.add_prefix("y").rename("x{}".format).to_csv("f"),
        lambda frame: frame.rename("row {}".format).to_csv("f"),
        lambda frame: frame.rename(lambda i: 0.4 + 0.8 * i).rename(columns=np.deg2rad).to_csv("f"),
        lambda frame: Path("f").write_text(frame.to_string()),
        lambda frame: Path("f").write_text("Run 3\n\n" + frame.to_csv()),
        lambda frame: frame.stack().to_csv("f"),
    ],
)
def test_tables_with_labels(phi, write):
    write(pd.DataFrame(phi))
    check(phi)


@any_field
def test_one_value_a_line(phi):
    np.savetxt("f", phi.ravel(), header="density", comments="")
    check(phi, blind=phi.ndim == 1)
    pd.Series(phi.ravel(order="F")).to_csv("f", index=False)
    check(phi, blind=False, transpose=True)
    pd.Series(phi.ravel()).to_csv("f")
    check(phi, blind=phi.ndim == 1)


def test_fortrans_numbers():
    Path("f").write_text(" 0.1234567-100  0.25D+00 -1.5d-1\n0.5Q0 0.1250E+01-0.2500E+00\n")
    assert read((2, 3)).tolist() == [[0.1234567e-100, 0.25, -0.15], [0.5, 1.25, -0.25]]


@pytest.mark.parametrize(
    "bad",
    ["#VALUE!", "#N/A", "#DIV/0!", "-1.#IND", "********", "O.25", "1.2.3", "ERR", "=A1", "5%"],
)
@pytest.mark.parametrize(("row", "column"), [(0, 0), (0, 2), (0, 4), (4, 0), (7, 4)])
@pytest.mark.parametrize("separator", ", ")
def test_a_bad_cell_is_named_with_its_line(bad, row, column, separator):
    cells = PHI.astype(str)
    cells[row, column] = bad
    Path("f").write_text("Title\n" + "\n".join(map(separator.join, cells)))
    with pytest.raises(
        ValueError, match=f"line {row + 2}: column {column + 1} is empty or"
    ) as error:
        arrays.read(arrays.Request(Path("f"), size=(9, 9)))
    assert bad in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,5,2\n#Error,7,3\n4,2,8\n3,9,1\n", "line 2: column 1 .* '#Error'"),
        ("0,Err:502\n1,0.7\n2,0.3\n3,0.4\n", "line 1: column 2 .* 'Err:502'"),
    ],
)
def test_a_bad_cell_is_neither_a_comment_nor_a_title(text, message):
    Path("f").write_text(text)
    with pytest.raises(ValueError, match=message):
        arrays.read(arrays.Request(Path("f"), size=(9,)))


def test_an_empty_first_cell_is_no_corner():
    Path("f").write_text("\n".join(map(",".join, PHI.astype(str))).replace(str(PHI[0, 0]), ""))
    with pytest.raises(ValueError, match="line 1: column 1 is empty"):
        arrays.read(arrays.Request(Path("f"), size=(9, 9)))


def octave(name, array):
    if array.ndim == 2:
        body = f"# rows: {len(array)}\n# columns: {array.shape[1]}\n"
        body += "".join(f" {' '.join(map(str, row))}\n" for row in array)
    else:
        body = f"# ndims: 3\n {' '.join(map(str, array.shape))}\n"
        body += "".join(f" {x}\n" for x in array.ravel(order="F"))
    return f"# name: {name}\n# type: matrix\n{body}\n\n"


def test_octaves_text():
    struct = "# name: run\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 2\n"
    scalar = "# name: epsilon\n# type: scalar\n0.25\n\n\n"
    variables = struct + scalar + octave("phi", PHI) + octave("cube", CUBE)
    Path("f").write_text(
        "# Created by Octave\n" + variables + octave("all", SERIES.transpose(1, 2, 0))
    )
    check(PHI)
    check(PHI, name="run.phi")
    check(CUBE, name="cube")
    check(PHI, name="all", frame=1)
    Path("f").write_text(scalar + octave("phi", PHI).replace(str(PHI[1, 1]), "x"))
    with pytest.raises(ValueError, match="line 11: column 2"):
        read()


ENGINES = pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4", "scipy"])


@pytest.mark.slow
@ENGINES
@any_field
def test_netcdf_axes_go_by_name(engine, phi):
    axes = list("XYZ"[: phi.ndim])
    data = xarray.Dataset({"density": (axes, phi), "time": 4.0})
    for order in (axes, axes[::-1], axes[1:] + axes[:1]):
        data.transpose(*order).to_netcdf("f", engine=engine)
        check(phi)
    data.transpose(*axes[::-1]).to_netcdf("f", engine=engine)
    check(phi, transpose=True)  # it says the same as the names


@ENGINES
def test_netcdf_coordinates_and_times(engine):
    where = {"x": 0.5 * np.arange(8), "y": 0.25 * np.arange(5), "time": [0, 10.0, 20]}
    data = xarray.Dataset({"phi": (("time", "x", "y"), SERIES)}, where)
    data.isel(y=slice(None, None, -1)).transpose("y", "time", "x").to_netcdf("f", engine=engine)
    check(2 * PHI)
    check(PHI, frame=-2)
    assert arrays.read(arrays.Request(Path("f"))).size == (4, 1.25)
    data.assign_coords(x=2.0 ** np.arange(8)).to_netcdf("f", engine=engine)
    with pytest.warns(mpfc.AccuracyWarning, match="unevenly spaced"):
        read()


@ENGINES
def test_netcdf_packed_and_missing_values(engine):
    packing = {"dtype": "int16", "scale_factor": 1e-4, "add_offset": 0.25, "_FillValue": -32768}
    data = xarray.Dataset({"phi": (("x", "y"), PHI)})
    data.to_netcdf("f", engine=engine, encoding={"phi": packing})
    check(PHI, atol=5.1e-5)
    data.where(data.phi != PHI[2, 2]).to_netcdf("f", engine=engine, encoding={"phi": packing})
    with pytest.raises(ValueError, match="marks 1 cells as missing"):
        read()


@ENGINES
def test_axes_whose_names_tell_nothing_stay_as_stored(engine):
    for axes in (("x_1", "x_2"), ("lat", "lon")):
        data = xarray.Dataset({"phi": (axes, FIELDS[6, 6])}, {axes[0]: -np.arange(6.0)})
        data.to_netcdf("f", engine=engine)
        check(FIELDS[6, 6])
    with pytest.raises(ValueError, match="did you mean 'phi'"):
        read(name="phy")


def test_packed_cells_that_were_never_written():
    with netCDF4.Dataset("f", "w") as file:
        axes = [file.createDimension(*axis) for axis in zip("xy", PHI.shape, strict=True)]
        variable = file.createVariable("phi", "i2", axes)
        variable.scale_factor = 1e-4
        with warnings.catch_warnings(action="ignore"):
            variable[:6] = PHI[:6]
    with pytest.raises(ValueError, match="marks 10 cells as missing"):
        read()


def write_hdf5(arrays):
    with h5py.File("f", "w") as file:
        file.update(arrays)


def test_hdf5_groups():
    write_hdf5({"a/b/density": PHI, "mesh/x": np.arange(8), "times": [0, 1], "a/note": "text"})
    check(PHI)
    write_hdf5({"first/phi": PHI, "last/phi": 2 * PHI, "last/psi": 3 * PHI})
    check(2 * PHI, name="/last/phi")
    check(3 * PHI, name="psi")
    with pytest.raises(ValueError, match="set name to one of 'first/phi', 'last/phi'"):
        read()
    write_hdf5({f"step{n}/{name}": n * PHI for n in (2, 10, 100) for name in ("phi", "psi")})
    check(10 * PHI, frame=1)
    write_hdf5({f"phi_{t}": float(t) * PHI for t in ("0", "0.5", "5.0e+01", "1e+02")})
    check(100 * PHI, frame=-1)
    write_hdf5({"phi": PHI.T, "z": FIELDS[(7,)]})
    with h5py.File("f", "r+") as file:
        file["phi"].attrs["DIMENSION_LABELS"] = np.array([b"y", b"x"])
    check(PHI)
    write_hdf5({"phi": [0.5], "y": FIELDS[(7,)]})
    check(FIELDS[(7,)])
    write_hdf5({"phi": PHI[..., None] * np.arange(8)})
    check(3 * PHI, frame=3, blind=False)


def save(function, *arguments, **options):
    with Path("f").open("wb") as file:
        function(file, *arguments, **options)


@pytest.mark.parametrize(
    "write",
    [
        lambda: write_hdf5({"tasks/phi": SERIES, "scales/sim_time": [0.0, 1, 2]}),
        lambda: save(np.save, SERIES),
        lambda: save(np.savez_compressed, data=SERIES, t=[0.0, 1, 2]),
        lambda: save(savemat, {"phi": SERIES.transpose(1, 2, 0)}),
        lambda: save(savemat, {"phi": SERIES}),
    ],
)
def test_a_series_without_a_named_time_needs_a_frame(write):
    write()
    check(PHI, frame=1)
    check(2 * PHI, frame=-1)
    with pytest.raises(ValueError, match="if it is a time series, set frame"):
        read()
    with pytest.raises(ValueError, match="frame must be from -3 to 2"):
        read(frame=3)


def test_one_frame_of_a_long_series_is_within_the_limit_and_a_huge_chunk_is_not():
    with h5py.File("f", "w") as file:
        file.create_dataset("phi", (10**9, 8, 5), "f8", chunks=(1, 8, 5))[7] = PHI
    check(PHI, frame=7)
    with h5py.File("f", "w") as file:
        file.create_dataset("phi", (8, 5), "f8", maxshape=(None, 5), chunks=(10**7, 5))
    with pytest.raises(ValueError, match="too large"):
        read()


@pytest.mark.parametrize("compression", [False, True])
def test_matlab_structs(compression):
    def write(variables):
        save(savemat, variables, do_compression=compression)

    write({"x": np.arange(8.0), "run": {"last": {"density": PHI}, "note": "text", "dt": 1}})
    check(PHI)
    write({"a": {"phi": PHI}, "b": {"phi": CUBE}})
    check(CUBE, name="b.phi")
    write({"runs": np.array([(phi,) for phi in SERIES], [("phi", object)])})
    check(PHI, frame=1)
    write({"run": {"phi": PHI, "huge": np.zeros(10**6)}})
    with pytest.raises(ValueError, match="too large"):
        read()


def write_vtk(phi, writer, in_cells=False, text=False):
    image = vtkImageData()
    image.SetDimensions(*(n + in_cells for n in phi.shape), *[1] * (3 - phi.ndim))
    image.SetSpacing(0.5, 0.25, 2)
    for name, values in (("psi", 0 * phi), ("phi", phi)):
        array = numpy_to_vtk(values.ravel(order="F"), deep=True)
        array.SetName(name)
        (image.GetCellData() if in_cells else image.GetPointData()).AddArray(array)
    writer = writer()
    if isinstance(writer, vtkXMLImageDataWriter):
        writer.SetDataMode(0 if text else 2)
    else:
        writer.SetFileType(1 if text else 2)
    writer.SetInputData(image)
    writer.SetFileName("f")
    writer.Write()


@any_field
@pytest.mark.parametrize("writer", [vtkXMLImageDataWriter, vtkStructuredPointsWriter])
@pytest.mark.parametrize(("in_cells", "text"), [(False, True), (True, False)])
def test_vtk_images_whole_and_cut_short(phi, writer, in_cells, text, capfd):
    write_vtk(phi, writer, in_cells, text)
    check(phi)
    size = np.multiply(phi.shape, (0.5, 0.25, 2)[: phi.ndim])
    assert arrays.read(arrays.Request(Path("f"))).size == tuple(size)
    Path("f").write_bytes(Path("f").read_bytes()[:-45])
    with pytest.raises(ValueError, match="damaged"):
        read(phi.shape)
    assert not capfd.readouterr().err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_legacy_vtk_saved_again_by_an_editor(encoding):
    write_vtk(FIELDS[6, 6], vtkStructuredPointsWriter, text=True)
    Path("f").write_text("\n" + Path("f").read_text(), encoding, newline="\r\n")
    check(FIELDS[6, 6])


def test_vtk_is_an_extra_and_is_not_asked_for_too_much(monkeypatch):
    heading = "# vtk DataFile Version 2.0\ntitle\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS "
    Path("f").write_text(heading + "9000 9000 9000\n")
    with pytest.raises(ValueError, match="too large"):
        read()
    Path("f").write_text(heading + "8 5 1\n")
    monkeypatch.setitem(sys.modules, "vtkmodules", None)
    with pytest.raises(ValueError, match="the extra 'vtk'"):
        read()


@any_field
@pytest.mark.parametrize("dtype", ["float64", ">f8", np.float32])
def test_raw_binary(phi, dtype):
    phi.astype(dtype).tofile("f")
    check(phi, blind=False, atol=1e-7, dtype=dtype)
    with FortranFile("f", "w") as file:
        for scale in (0, 1, 2):
            file.write_record((scale * phi.T).astype(dtype))
    check(phi, blind=False, atol=1e-7, dtype=dtype, transpose=True, frame=1)


@pytest.mark.parametrize(
    ("dtype", "message"),
    [
        (None, "for raw binary, set dtype"),
        ("float32", "320 bytes, but 40 cells of float32 take 160; check dtype"),
        (">f8", "other way round, as in '<f8'"),
        ("object", "dtype must be like"),
        ("real*8", "dtype must be like"),
    ],
)
def test_raw_binary_of_another_type(dtype, message):
    PHI.tofile("f")
    with pytest.raises(ValueError, match=message):
        read(dtype=dtype)


@pytest.mark.slow
def test_analyze_names_its_own_flags_and_prints_its_counts():
    grid = mpfc.initial.fitted_grid((5, 3))
    phi, size = mpfc.initial.crystal(grid, 0.25, 0.25), "{},{}".format(*grid.size)
    counted = "30 atoms, 1 grain, 0 dislocations; 100% solid"
    np.stack([0 * phi.T, phi.T]).tofile("f")
    words = ["analyze", "f", "--size", size, "--transpose"]
    for flag, value in (("--dtype", "f8"), ("--shape", "40x42"), ("--frame", 1)):
        assert flag in invoke(*words).stderr
        words += [flag, value]
    assert invoke(*words).stdout.splitlines()[0] == counted
    x, y = (x.ravel() for x in grid.coordinates())
    np.savetxt("f", np.c_[x, y, phi.ravel()])
    assert invoke("analyze", "f").stdout.splitlines()[0] == counted
    np.savetxt("f", phi.ravel())
    assert "give --shape" in invoke("analyze", "f", "--size", 36).stderr
