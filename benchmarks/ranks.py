"""Two MPI ranks of one thread against one: time, memory and messages."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

import numpy as np
from common import duration, full_of_grains, label, seconds, table, tile_for

from mpfc._slabs import Slabs
from mpfc._state import State

STEPS = 8


def work(folder):
    """What each rank runs."""
    from mpi4py import MPI

    shape, numbers = json.loads(Path(folder, "work.json").read_text())
    phi, psi, *changes = (
        np.load(path, mmap_mode="r") for path in sorted(Path(folder).glob("*.npy"))
    )
    state = State(
        phi,
        psi,
        tuple(changes),
        **{k: tuple(v) if isinstance(v, list) else v for k, v in numbers.items()},
    )
    solver = full_of_grains(shape, state, MPI.COMM_WORLD, threads=1)
    solver.step(2)
    Slabs.traffic.clear()
    time = statistics.median(seconds(solver.step) for _ in range(STEPS))
    status = Path("/proc/self/status").read_text()
    peak = max(MPI.COMM_WORLD.allgather(int(status.split("VmHWM:")[1].split()[0])))
    if MPI.COMM_WORLD.rank == 0:
        print(
            json.dumps(
                {
                    "time": time,
                    "peak": peak / 1024,
                    **{k: v / STEPS for k, v in Slabs.traffic.items()},
                }
            )
        )


def launch(ranks, folder):
    mpiexec = Path(sys.executable).with_name("mpiexec")
    command = [
        mpiexec if mpiexec.exists() else "mpiexec",
        "-n",
        str(ranks),
        sys.executable,
        __file__,
        folder,
    ]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return json.loads(
        subprocess.run(command, check=True, capture_output=True, env=environment).stdout
    )


def rows():
    for shape in ((2048, 2048), (128, 128, 128)):
        with tempfile.TemporaryDirectory() as folder:
            numbers = asdict(tile_for(shape))
            arrays = numbers.pop("phi"), numbers.pop("psi"), *numbers.pop("changes")
            for index, array in enumerate(arrays):
                np.save(Path(folder, f"{index:02}.npy"), array)
            Path(folder, "work.json").write_text(json.dumps([shape, numbers]))
            turns = [[launch(ranks, folder) for ranks in (1, 2)] for _ in range(3)]
        one, two = sorted(turns, key=lambda turn: turn[0]["time"] / turn[1]["time"])[1]
        speed = one["time"] / two["time"]
        yield (
            label(shape),
            f"{duration(one['time'])} / {duration(two['time'])} = **{speed:.2f}×**",
            f"{two['peak']:.0f} / {one['peak']:.0f} MiB = **{two['peak'] / one['peak']:.0%}**",
            *(
                f"{two[f'{kind} messages']:.0f}, {two[f'{kind} bytes'] / 1e6:.1f} MB"
                for kind in ("ghost", "transpose")
            ),
            f"{two['reductions']:.0f}",
        )


def report():
    heading = [
        "Grid",
        "Step, one rank over two",
        "Peak memory, two over one",
        "Ghost messages",
        "Transpose messages",
        "Reductions",
    ]
    return table(heading, rows())


if __name__ == "__main__":
    work(sys.argv[1])
