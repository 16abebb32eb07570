"""The energy of a tilt boundary against its angle, beside Read and Shockley's E₀ θ (A − ln θ)."""

import sys

import matplotlib.pyplot as plt
import numpy as np

import mpfc

quick = "--quick" in sys.argv
model = mpfc.Model(0.25)
mean = -0.285
cell = mpfc.unit_cell(model, "triangular", mean)
(c11, c12), a = cell.elastic[0, :2], cell.spacing


def energy(rows):
    """Of boundaries with a dislocation every so many rows, too far apart to feel each other."""
    angle = 2 * np.arctan(1 / (np.sqrt(3) * rows))
    height = a / (2 * np.sin(angle / 2))  # by Frank's formula
    size = max(8 * height, 300), height
    grid = mpfc.Grid([8 * round(side / 6) for side in size], size, laplacian="spectral")
    phi = mpfc.initial.bicrystal(grid, mean, model=model, misorientation=np.degrees(angle))
    grid, phi = mpfc.relax(grid, model, phi, stress=(0, None), tol=1e-6)
    free = mpfc.Solver(grid, model, phi, dt=1).energies().free
    return angle, (free - cell.energy_density * np.prod(grid.size)) / (2 * height)


rows = (15, 11, 9, 5) if quick else (61, 45, 33, 25, 19, 15, 11, 9, 7, 5, 3)
angles, energies = np.transpose([energy(n) for n in rows])
low = angles < np.radians(8)
slope, level = np.polyfit(np.log(angles[low]), energies[low] / angles[low], 1)
known = (c11 - c12**2 / c11) * a / (8 * np.pi)
print(f"E0 = {-slope:.4f}, and from the elastic constants {known:.4f}; A = {-level / slope:.2f}")

# Only A, which stands for the core's energy, is fitted here.
core = np.mean(energies[low] / (known * angles[low]) + np.log(angles[low]))
curve = np.linspace(1e-4, angles.max(), 200)
plt.plot(np.degrees(curve), known * curve * (core - np.log(curve)), "k", label="Read and Shockley")
plt.plot(np.degrees(angles), energies, "o", label="mpfc")
plt.gca().set(xlabel="misorientation (degrees)", ylabel="energy per length")
plt.legend()
plt.savefig("boundary_energy.png", bbox_inches="tight")
