"""Two MPI ranks of one thread against one: time, memory and messages."""

import json
import os
import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import duration, full_of_grains, label, memory, race, table, tile_for

from mpfc._space.slabs import Slabs

STEPS = 40


def loaded(folder, comm):
    shape, tile = pickle.loads(Path(folder, "work.pickle").read_bytes())
    solver = full_of_grains(shape, tile, comm, threads=1)
    del tile  # it is no part of the run
    solver.step(4)
    return solver


def work(folder):
    """What each rank runs. Rank 0 takes turns with a serial run, while the other sleeps."""
    from mpi4py import MPI

    comm, found = MPI.COMM_WORLD, {"idle": memory("VmRSS")}
    shared = loaded(folder, comm)
    found["peak"] = max(comm.allgather(memory("VmHWM")))
    if comm.size > 1:
        alone = loaded(folder, None) if comm.rank == 0 else None

        def serial():
            if alone:
                alone.step()
            everyone = comm.Ibarrier()
            while not everyone.Test():
                time.sleep(0 if alone else 2e-4)

        serial()
        Slabs.traffic.clear()
        found |= race({"one": serial, "two": shared.step}, STEPS)
        found |= {name: count / STEPS for name, count in Slabs.traffic.items()}
    if comm.rank == 0:
        print(json.dumps(found))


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
            Path(folder, "work.pickle").write_bytes(pickle.dumps((shape, tile_for(shape))))
            one, two = (launch(ranks, folder) for ranks in (1, 2))
        speed = two["one"] / two["two"]
        yield (
            label(shape),
            f"{duration(two['one'])} / {duration(two['two'])} = **{speed:.2f}×**",
            f"{two['peak']:.0f} / {one['peak']:.0f} MiB = **{two['peak'] / one['peak']:.0%}**",
            f"{two['idle']:.0f} MiB",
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
        "Of which libraries",
        "Ghost messages",
        "Transpose messages",
        "Reductions",
    ]
    return table(heading, rows())


if __name__ == "__main__":
    work(sys.argv[1])
