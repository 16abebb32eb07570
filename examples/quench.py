"""Hold a crystal in its liquid, then cool it by changing the model in mid-run."""

from dataclasses import replace

import mpfc

warm = mpfc.Model(epsilon=0.2, beta=0.9)
phases = mpfc.initial.coexistence(warm.epsilon)
grid = mpfc.initial.fitted_grid(cells=(4, 16), laplacian="spectral")
mean = (phases.solid + phases.liquid) / 2
phi = mpfc.initial.slab(grid, mean, warm.epsilon, solid=phases.solid)
solver = mpfc.Solver(grid, warm, phi, mpfc.Adaptive(), scheme="exponential")


def watch(solver):
    solid = mpfc.analysis.solid_fraction(grid, solver.phi)
    print(f"t = {solver.time:3.0f}, epsilon = {solver.model.epsilon:.2f}: {solid:.0%} solid")
    if solver.time == 200:
        solver.model = replace(warm, epsilon=0.3)


simulation = mpfc.Simulation(solver, end=400, progress=False)
simulation.add(watch, every=50)
simulation.run()
