"""The dispersion of shear waves, beside ω² = 2 M C44 k² / (γ var φ) − (β/2γ)²."""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import curve_fit

import mpfc

quick = "--quick" in sys.argv
model = mpfc.Model(0.25, beta=0.01)
mean = -0.285
cell = mpfc.unit_cell(model, "triangular", mean)
speed, decay = np.sqrt(2 * cell.elastic[2, 2] / cell.phi.var()), model.beta / 2


def ringing(time, size, frequency, decay, phase):
    return size * np.exp(-decay * time) * np.cos(frequency * time + phase)


def measured(cells):
    """The wavenumber, frequency and decay of a standing wave so many unit cells long."""
    # With 8 points to a spacing, the grid pins the crystal enough to stiffen the longest waves.
    grid = mpfc.initial.fitted_grid(
        (cells, 2), points=12, model=model, mean=mean, laplacian="spectral"
    )
    crystal = {"grid": grid, "mean": mean, "model": model}
    at_rest = mpfc.analysis.find_atoms(grid, mpfc.initial.crystal(**crystal))
    phi = mpfc.initial.wave(**crystal, displacement=(0, 0.05), periods=(1, 0))
    k, history = 2 * np.pi / grid.size[0], []

    def record(solver):
        atoms = mpfc.analysis.find_atoms(grid, solver.phi)
        moves = atoms.displacements(at_rest)[:, 1] * np.sin(k * atoms.positions[:, 0])
        history.append((solver.time, 2 * moves.mean()))

    solver = mpfc.Solver(grid, model, phi, dt=min(2, 0.05 / k), scheme="midpoint")
    simulation = mpfc.Simulation(solver, end=min(12 / k, 800), progress=False)
    simulation.add(record, every=mpfc.Every(steps=8))
    simulation.run()
    return k, *curve_fit(ringing, *np.transpose(history), p0=(0.05, k, decay, 0))[0][1:3]


lengths = (40, 10) if quick else (120, 72, 40, 28, 20, 14, 10, 8, 6, 5, 4)
k, frequencies, decays = np.transpose([measured(cells) for cells in lengths])
ratios = frequencies / np.sqrt((speed * k) ** 2 - decay**2)
for row in zip(lengths, ratios, decays / decay, strict=True):
    print("{} cells: frequency {:.3f} and decay {:.3f} of the theory's".format(*row))

curve = np.linspace(1.000001 * decay / speed, k.max(), 400)
plt.plot(curve, np.sqrt((speed * curve) ** 2 - decay**2), "k", label="elasticity")
plt.plot(k, frequencies, "o", label="mpfc")
plt.gca().set(xlabel="wavenumber", ylabel="angular frequency", xlim=0)
plt.legend()
plt.savefig("shear_waves.png", bbox_inches="tight")
