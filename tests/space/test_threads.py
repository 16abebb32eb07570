"""Threads change the speed and nothing else."""

import multiprocessing
import os
import subprocess
import sys

import numpy as np
import pytest

import mpfc
from mpfc import _core
from mpfc._space import machine


def outcome(grid, method, threads):
    phi = mpfc.initial.noise(grid, mean=0.2, amplitude=0.1)
    solver = mpfc.Solver(grid, mpfc.Model(0.25), phi, 2, method=method, threads=threads)
    assert solver._integrator.space.mesh.threads == threads
    record = solver.step(3)
    return solver.phi.tobytes(), solver.psi.tobytes(), solver.energies(), solver.mass(), record


@pytest.mark.slow
@pytest.mark.parametrize("method", ["multigrid", "transform"])
@pytest.mark.parametrize(
    "grid",
    [
        mpfc.Grid((384, 400), (100, 100), ("periodic", "neumann")),
        mpfc.Grid((251, 201), (100, 80)),
        mpfc.Grid((56, 30, 31), (22, 12, 12), ("neumann", "periodic", "periodic")),
    ],
    ids=lambda grid: str(grid.shape),
)
def test_results_do_not_depend_on_the_thread_count(kernels, grid, method):
    alone = outcome(grid, method, 1)
    assert alone[-1].method == method
    assert outcome(grid, method, 2) == alone
    assert outcome(grid, method, 3) == alone


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_runs_after_the_parent_has_used_threads():
    arguments = (mpfc.Grid((256, 256), 100), "multigrid", 2)
    in_parent = outcome(*arguments)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: sys.exit(outcome(*arguments) != in_parent), daemon=True
    )
    child.start()
    child.join(timeout=120)
    assert child.exitcode == 0


def test_small_grids_use_one_thread():
    solver = mpfc.Solver(mpfc.Grid((64, 64), 32), mpfc.Model(0.2), np.zeros((64, 64)), 1, threads=8)
    assert solver._integrator.space.mesh.threads == 1


def test_subnormal_numbers_survive_a_step():
    outcome(mpfc.Grid((16, 16), 8), "multigrid", 1)
    assert np.float64(sys.float_info.min) / 4 > 0


@pytest.mark.skipif(not _core.HAS_OPENMP, reason="built without OpenMP")
def test_the_default_follows_the_environment_affinity_and_quotas(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(6)), raising=False)
    monkeypatch.setattr(machine, "_cpu_quotas", list)
    monkeypatch.setenv("OMP_NUM_THREADS", "5,2")
    assert machine.default_threads() == 5
    monkeypatch.delenv("OMP_NUM_THREADS")
    assert machine.default_threads() == 6
    monkeypatch.setattr(machine, "_cpu_quotas", lambda: [8, 2.5])
    assert machine.default_threads() == 3


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/job/step",
            "sys/fs/cgroup/job/cpu.max": "250000 100000",
            "sys/fs/cgroup/job/step/cpu.max": "max 100000",
        },
        {
            "proc/self/cgroup": "5:memory:/\n3:cpu,cpuacct:/job",
            "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "-1",
            "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": "100000",
            "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_quota_us": "250000",
            "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_period_us": "100000",
        },
    ],
    ids=["version-2", "version-1"],
)
def test_cgroup_quotas_are_read(tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert list(machine._cpu_quotas(tmp_path)) == [2.5]


def in_new_python(script, **environment):
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("OMP_")}
    command = [sys.executable, "-P", "-c", script]
    return subprocess.check_output(command, env=inherited | environment, text=True).strip()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs affinities")
@pytest.mark.parametrize("binding", [{"OMP_PROC_BIND": "true"}, {"OMP_PLACES": "cores"}])
def test_binding_threads_costs_no_cores(binding):
    script = "import os, mpfc._space.machine as m\n"
    script += "print(m.default_threads(), sorted(os.sched_getaffinity(0)))"
    assert in_new_python(script, **binding) == in_new_python(script)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_limit_on_address_space_counts_what_is_mapped_already():
    script = """
import mmap, resource, mpfc, mpfc._space.machine as m
held = mmap.mmap(-1, 2 * 10**9)
mapped = int(open("/proc/self/statm").read().split()[0]) * mmap.PAGESIZE
resource.setrlimit(resource.RLIMIT_AS, (mapped + 10**8,) * 2)
m.check_fits(mpfc.Grid((500, 500), 1))
try:
    m.check_fits(mpfc.Grid((1000, 1000), 1))
except ValueError as error:
    print(error)
"""
    assert "0.13 GB of memory, but this process may use 0.10 GB" in in_new_python(script)
