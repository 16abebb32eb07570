"""A dislocation's velocity against the shear stress, with and without inertia.

The force σb meets the friction on the lattice that the dislocation's field moves. That drag is
B = (β/M) (var φ / 2) (b²/4π) (1 + C44²/C11²) ln(R/r), from a core r = b/2 to the grips at R.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import mpfc

quick = "--quick" in sys.argv
epsilon, mean, beta, grip = 0.25, -0.25, 0.05, 15
crystal = mpfc.Model(epsilon, beta=0.2)
cell = mpfc.unit_cell(crystal, "triangular", mean)
(columns, rows), end = ((16, 7), 500) if quick else ((24, 12), 2000)

# Rows above the core have one atom more than those below. In a box that suits either, it climbs.
b = cell.spacing
width, height = (columns + 0.51) * b, rows * np.sqrt(3) * b
grid = mpfc.Grid(
    (20 * columns // 3, 10 * rows), (width, height), ("periodic", "neumann"), laplacian="spectral"
)
centres = [(30, height / 2 + np.pi), (30, 0)]  # the second lies in the wall
phi = mpfc.initial.dipole(grid, mean, model=crystal, centres=centres)
annealed = mpfc.Solver(grid, crystal, phi, dt=1, scheme="midpoint")
annealed.advance(200)


def glide(speed, inertia):
    """The steady stress and velocity, between grips that ask for that speed by Orowan's law."""
    model, dt = mpfc.Model(epsilon, beta=beta, inertia=inertia), 0.5 if inertia else 0.2
    solver = mpfc.Solver(grid, model, annealed.phi, dt, scheme="midpoint", tol=1e-5)
    grips = mpfc.Grips("y", grip, velocity=(speed * b / width, 0))
    output = mpfc.Output(f"runs/glide-{speed}-{inertia}", every=25, overwrite=True)
    mpfc.Simulation(solver, end, load=grips, output=output, progress=False).run()
    run = mpfc.Run(output.folder)
    table, cores = run.energies, mpfc.analysis.track(run).dislocations
    stress = table["stress"][table["time"] > 0.75 * end].mean()
    return stress, cores["velocity_x"][cores["time"] > 0.75 * end].mean()


elastic = b**2 / (4 * np.pi) * (1 + (cell.elastic[2, 2] / cell.elastic[0, 0]) ** 2)
drag = beta * cell.phi.var() / 2 * elastic * np.log((height - 2 * grip) / b)
speeds = (0.2,) if quick else (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)
for inertia, marker in ((0, "s"), (1, "o")):
    stresses, velocities = np.transpose([glide(speed, inertia) for speed in speeds])
    ratios = " ".join(f"{ratio:.2f}" for ratio in stresses * b / velocities / drag)
    print(f"inertia {inertia}: the drag is {ratios} of the estimate")
    plt.plot(stresses, velocities, marker, fillstyle="none", label=f"inertia = {inertia}")

plt.axline((0, 0), slope=b / drag, color="k", linewidth=1, label="v = σb/B")
sound = np.sqrt(2 * cell.elastic[2, 2] / cell.phi.var())
plt.axhline(sound, color="0.5", linestyle=":", label="the speed of shear waves")
plt.gca().set(xlabel="shear stress", ylabel="velocity", xlim=0, ylim=(0, 1.05 * sound))
plt.legend(loc="lower right")
plt.savefig("dislocation_velocity.png", bbox_inches="tight")
