"""Grow three grains, count them, and draw them."""

import mpfc

grid = mpfc.Grid(shape=(128, 128), size=(100, 100))
model = mpfc.Model(epsilon=0.25, beta=0.9)
phi = mpfc.initial.seeds(
    grid, 0.285, model.epsilon, centres=[(25, 25), (75, 35), (45, 75)], orientations=[0, 20, 40]
)

solver = mpfc.Solver(grid, model, phi, dt=1, scheme="exponential")
solver.advance(250)

atoms = mpfc.analysis.find_atoms(grid, solver.phi)
print(f"{len(atoms)} atoms in {len(atoms.grains())} grains")
mpfc.plot.grains(atoms).figure.savefig("first_run.png")
