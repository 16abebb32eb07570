"""Shear a crystal along a sine and let go. With inertia it rings; without, it only relaxes."""

import matplotlib.pyplot as plt
import numpy as np

import mpfc

grid = mpfc.initial.fitted_grid(cells=(1, 16), points=12)
start = mpfc.initial.crystal(grid, mean=0.25, epsilon=0.3)
annealer = mpfc.Solver(grid, mpfc.Model(0.3, inertia=0), start, dt=10, scheme="first-order")
annealer.step(50)
at_rest = mpfc.analysis.find_atoms(grid, annealer.phi)

# To first order, moving the field by u along x takes u ∂φ/∂x from it.
wavenumber = 2 * np.pi / grid.size[1]
slope = (np.roll(annealer.phi, -1, 0) - np.roll(annealer.phi, 1, 0)) / (2 * grid.spacing[0])
sheared = annealer.phi - 0.1 * np.sin(wavenumber * grid.coordinates()[1]) * slope

times = np.arange(0, 200, 2)
for name, inertia, beta in (("MPFC", 1, 0.02), ("PFC", 0, 0.02)):
    model = mpfc.Model(0.3, beta=beta, mobility=5, inertia=inertia)
    solver = mpfc.Solver(grid, model, sheared, dt=0.25 if inertia else 0.02, scheme="midpoint")
    amplitudes = []
    for time in times if inertia else times[:16]:
        solver.advance(time)
        atoms = mpfc.analysis.find_atoms(grid, solver.phi)
        moves = atoms.displacements(at_rest)[:, 0]
        amplitudes.append(2 * np.mean(moves * np.sin(wavenumber * atoms.positions[:, 1])))
    print(f"{name}: {np.sum(np.diff(np.less(amplitudes, -1e-3)))} swings through rest")
    plt.plot(times[: len(amplitudes)], amplitudes, label=name)

plt.xlabel("time")
plt.ylabel("amplitude of the shear")
plt.legend()
plt.savefig("elastic_waves.png")
