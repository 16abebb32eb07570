"""Two MPI ranks of one thread against one: time, memory and messages."""

import functools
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


def step_alone(solver, comm, steps):
    """The rank that has a solver steps it, while the others sleep."""
    if solver:
        solver.step(steps)
    everyone = comm.Ibarrier()
    while not everyone.Test():
        time.sleep(0 if solver else 2e-4)


def work(folder):
    """What each rank runs. Rank 0 takes turns with a serial run, while the other sleeps."""
    from mpi4py import MPI

    comm, found = MPI.COMM_WORLD, {"idle": memory("VmRSS")}
    shared = loaded(folder, comm)
    found["peak"] = max(comm.allgather(memory("VmHWM")))
    if comm.size > 1:
        alone = loaded(folder, None) if comm.rank == 0 else None

        serial = functools.partial(step_alone, alone, comm, 1)
        serial()
        Slabs.traffic.clear()
        found |= race({"one": serial, "two": shared.step}, STEPS)
        found |= {name: count / STEPS for name, count in Slabs.traffic.items()}
    if comm.rank == 0:
        print(json.dumps(found))


def launch(ranks, script, *arguments):
    mpiexec = Path(sys.executable).with_name("mpiexec")
    command = [
        mpiexec if mpiexec.exists() else "mpiexec",
        "-n",
        str(ranks),
        sys.executable,
        script,
        *arguments,
    ]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return json.loads(
        subprocess.run(command, check=True, capture_output=True, env=environment).stdout
    )


def rows():
    for shape in ((2048, 2048), (128, 128, 128)):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "work.pickle").write_bytes(pickle.dumps((shape, tile_for(shape))))
            one, two = (launch(ranks, __file__, folder) for ranks in (1, 2))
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
