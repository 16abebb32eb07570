"""How fast does a seed grow at each damping? One process for each value."""

import multiprocessing

import mpfc


def solid_at_the_end(beta):
    grid = mpfc.Grid(shape=(96, 96), size=(75, 75))
    phi = mpfc.initial.seeds(grid, mean=0.285, epsilon=0.25, centres=[(37, 37)])
    model = mpfc.Model(epsilon=0.25, beta=beta)
    solver = mpfc.Solver(grid, model, phi, dt=1, scheme="exponential", threads=1)
    solver.advance(100)
    return mpfc.analysis.solid_fraction(grid, solver.phi)


if __name__ == "__main__":
    betas = [0.5, 1, 2, 4]
    with multiprocessing.Pool() as pool:
        for beta, solid in zip(betas, pool.map(solid_at_the_end, betas), strict=True):
            print(f"beta = {beta}: {solid:.0%} solid")
