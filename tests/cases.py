"""A small case, and ways to run it and to compare what it wrote."""

import subprocess
import sys
import time

import h5py
import numpy as np
from click.testing import CliRunner

import mpfc
from mpfc._case.sweep.outcome import Outcome
from mpfc._cli import main
from mpfc._run import signals

CASE = """\
[grid]
shape = [24, 16]
size = [12, 10]
boundary = ["periodic", "neumann"]

[model]
epsilon = 0.25
beta = 0.9

[initial]
kind = "noise"
mean = 0.2
amplitude = 0.1
seed = 1

[time]
end = 10
dt = 0.5
scheme = "second-order"

[output]
every = 4
"""


def invoke(*arguments):
    return CliRunner().invoke(main, [str(word) for word in arguments], catch_exceptions=False)


def launch(*arguments, **options):
    command = [sys.executable, "-m", "mpfc", *map(str, arguments)]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options)


def datasets(path):
    """Return the arrays at the top of an HDF5 file, and all those of a checkpoint's state."""
    with h5py.File(path) as file:
        names = list(file)
        if "state" in file:
            file["state"].visit(lambda name: names.append(f"state/{name}"))
        return {name: file[name][()] for name in names if isinstance(file[name], h5py.Dataset)}


def assert_same_run(folder, other):
    assert (folder / "energies.csv").read_bytes() == (other / "energies.csv").read_bytes()
    for name in ("fields.vtkhdf", "checkpoint.h5"):
        np.testing.assert_equal(datasets(folder / name), datasets(other / name))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("[!.]*") if path.is_file()}


def run(case, out, *settings, flags=()):
    result = invoke("run", case, "--out", out, *flags, "--set", *settings)
    assert result.exit_code == 0, result.output
    return mpfc.Run(out)


def run_until_stopped(tell):
    """A task for a worker of a sweep, which must be able to import it."""
    with signals.deferred() as received:
        tell(0.5)
        while not received:
            time.sleep(0.01)
        received.clear()
    return Outcome("stopped", "at a checkpoint")
