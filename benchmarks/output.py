"""What output adds to the polycrystal case, and whether memory stays flat over a long run.

python benchmarks/output.py [--steps 300] [--folder DIR]
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import mpfc


def share_of_output(folder, steps):
    """Time the solver's steps inside a real run. All the rest is output and its bookkeeping."""
    settings = {"time.end": steps + 1, "output.every": {"steps": 100}, "output.energies.steps": 10}
    simulation = mpfc.load_case("polycrystal", folder, overrides=settings, progress=False)
    solver, stepping, marks = simulation.solver, {}, {}
    step_towards = solver._step_towards

    def timed_step(to):
        marks[solver.steps] = time.perf_counter()
        step_towards(to)
        stepping[solver.steps] = time.perf_counter() - marks[solver.steps - 1]

    solver._step_towards = timed_step
    start = time.perf_counter()
    simulation.run()
    once = time.perf_counter() - start - (marks[steps] - marks[0]) - stepping[steps + 1]
    solving = sum(stepping[step] for step in range(1, steps + 1))
    writing = marks[steps] - marks[0] - solving
    print(f"polycrystal, {steps} steps: {solving:.1f} s of steps and {writing:.1f} s of output")
    print(f"  output adds {writing / solving:.1%}; the first and last states add {once:.1f} s once")


def memory_over_a_long_run(folder):
    settings = {"grid.shape": [64, 64], "time.end": 20_000, "output.every": 10}
    simulation = mpfc.load_case("grains", folder, overrides=settings, progress=False)

    def report(solver):
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"  step {solver.steps:6}, frame {solver.steps // 10:5}: peak {peak:.1f} MiB")

    print("grains on 64 x 64 cells, a frame every 10 steps:")
    simulation.add(report, every=4000)
    simulation.run()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=300, help="a multiple of 100")
    parser.add_argument("--folder", default=".", help="a place on the disk to be measured")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=options.folder) as scratch:
        memory_over_a_long_run(Path(scratch, "long"))
        share_of_output(Path(scratch, "polycrystal"), options.steps)
