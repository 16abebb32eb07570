"""Reading a run while it is written, after a kill, and while it is resumed."""

import errno
import multiprocessing
import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

import mpfc
from mpfc._files import frames, transaction

GRID, NAMES = mpfc.Grid((12, 7), 6), ("phi", "psi", "mu")
PATTERN = np.random.default_rng(0).uniform(1, 2, GRID.shape)
STORED = Path(__file__).parents[1] / "stored"


def expected(step, name="phi"):
    return PATTERN * (step + 1) + NAMES.index(name) / 8


def append(series, steps):
    for step in steps:
        series.append(
            step, step / 2, GRID.size, {n: [(slice(None), expected(step, n))] for n in NAMES}
        )


@pytest.fixture(params=[False, True], ids=["plain", "compressed"])
def series(request, tmp_path):
    series = frames.Frames(tmp_path / frames.NAME)
    series.create(GRID, NAMES, "f8", request.param, {"case": "long " * 2000})
    append(series, [0])
    return series


def assert_whole(data):
    """Every frame that an xarray dataset lists."""
    count = data.sizes["time"]
    assert data.time.values.tolist() == [step / 2 for step in range(count)]
    for name in NAMES:
        assert np.array_equal(data[name], [expected(step, name).T for step in range(count)])
    return count


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_every_read_beside_a_busy_writer_is_right(series):
    writer = multiprocessing.get_context("fork").Process(
        target=append, args=(series, range(1, 400))
    )
    writer.start()
    while writer.is_alive():
        run = mpfc.Run(series.path)
        times, last = run.times, run.field(-1)
        step = round(last[0, 0] / PATTERN[0, 0]) - 1
        assert np.array_equal(last, expected(step))
        assert np.array_equal(times, np.arange(min(len(times), step + 1)) / 2)
        assert np.array_equal(run.field(len(times) - 1, "mu"), expected(len(times) - 1, "mu"))
    assert (writer.exitcode, len(run.times)) == (0, 400)


@pytest.mark.slow
@pytest.mark.parametrize("opened_at", [3, 60, 120])
def test_an_open_dataset_keeps_its_frames_as_the_run_goes_on_or_back(series, opened_at):
    append(series, range(1, opened_at))
    with xarray.open_dataset(series.path, engine="h5netcdf", cache=False) as data:
        data.phi[0].load()
        append(series, range(opened_at, 300))
        assert assert_whole(data) == opened_at
        series.rewind(1)
        append(series, [1000, 1001])
        assert assert_whole(data) == opened_at
    assert series.series("step").tolist() == [0, 1, 1000, 1001]
    assert np.array_equal(series.read("psi", 1), expected(1, "psi"))


@pytest.mark.slow
def test_a_kill_between_any_two_writes_leaves_whole_frames_for_every_reader(series, monkeypatch):
    for count in (1, 4, 20, 244, 256):  # the index, or the chunk of times, grows at these
        append(series, range(len(series.series("step")), count))
        with monkeypatch.context() as patch:
            patch.setattr(transaction, "recover", lambda path: None)
            append(series, [count])
        listed = []
        for start, data in transaction._in_order(transaction._pending(series.path)[1]):
            assert np.array_equal(mpfc.Run(series.path).field(count), expected(count))
            with series.path.open("r+b") as file:
                file.seek(start)
                file.write(data.data)
            with xarray.open_dataset(series.path, engine="h5netcdf") as dataset:
                listed.append(assert_whole(dataset))
            with h5py.File(series.path) as file:
                assert file["VTKHDF/Steps"].attrs["NSteps"] == listed[-1]
        assert listed == [count] * (len(listed) - 1) + [count + 1]
        transaction.recover(series.path)


def test_a_frame_that_was_never_written_is_an_error(series):
    with h5py.File(series.path, "r+") as file:
        file["phi"].resize(2, axis=0)
    with pytest.raises(ValueError, match="damaged.*part of frame -1 is missing"):  # noqa: RUF043
        mpfc.Run(series.path).field()


def test_without_room_for_a_copy_frames_are_dropped_in_place(series, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    append(series, range(1, 5))
    monkeypatch.setattr(frames, "_copy", full)
    series.rewind(2)
    assert series.series("step").tolist() == [0, 1, 2]
    assert [path.name for path in series.path.parent.iterdir()] == [frames.NAME]


def test_a_version_1_file_is_brought_up_to_date_whole(tmp_path):
    old = STORED / "version-1" / frames.NAME
    series = frames.Frames(Path(shutil.copy(old, tmp_path)))
    with h5py.File(series.path, "r+") as file:
        file["notes/sample"], file.attrs["mine"] = [1, 2], "kept"
    series.rewind(10**6)
    with (
        xarray.open_dataset(old, engine="h5netcdf") as before,
        xarray.open_dataset(series.path, engine="h5netcdf") as after,
    ):
        changed = {"format_version": 2, "mpfc_version": mpfc.__version__, "mine": "kept"}
        sides = dict(zip(("size_x", "size_y"), before.attrs["size"], strict=True))
        sides = {name: ("time", [side] * len(before.time)) for name, side in sides.items()}
        xarray.testing.assert_identical(after, before.assign(sides).assign_attrs(changed))
    with h5py.File(series.path) as file:
        assert file["notes/sample"][:].tolist() == [1, 2]


def test_half_a_row_of_energies_is_not_read(tmp_path):
    folder = shutil.copytree(STORED / "version-1", tmp_path / "run")
    before = mpfc.Run(folder).energies
    for half in ("7,3.5,0.1", "7,3.5,0.1,0.1,0.1,5"):
        (folder / "energies.csv").write_text((STORED / "version-1/energies.csv").read_text() + half)
        np.testing.assert_equal(mpfc.Run(folder).energies, before)


def test_a_run_that_was_replaced_by_one_on_another_grid_says_so(series):
    run, wider = mpfc.Run(series.path), mpfc.Grid(GRID.shape, 7)
    series.create(wider, NAMES, "f8", False, {})
    append(series, [0])
    with pytest.raises(ValueError, match="holds another run now"):
        run.field()
