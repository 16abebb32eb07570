"""The generated initial states."""

import numpy as np
import pytest

import mpfc
from mpfc import initial

GRIDS = [
    mpfc.Grid(200, 100),
    mpfc.Grid((90, 70), (60, 50), ("periodic", "neumann")),
    mpfc.Grid((30, 32, 34), 30),
]
RANDOM = {
    "noise": {"amplitude": 0.1},
    "seeds": {"epsilon": 0.35, "radius": 6},
    "random_seeds": {"amplitude": 0.3, "radius": 6},
}


@pytest.mark.parametrize("mean", [0.25, -0.3])
@pytest.mark.parametrize("grid", GRIDS, ids=lambda grid: str(grid.shape))
@pytest.mark.parametrize("kind", RANDOM)
def test_the_mean_is_exact_and_the_seed_decides(kind, grid, mean):
    first, again, other = (
        getattr(initial, kind)(grid, mean, **RANDOM[kind], seed=seed) for seed in (1, 1, 2)
    )
    assert first.shape == grid.shape
    assert first.mean() == pytest.approx(mean, abs=1e-15)
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_noise_is_uniform_within_its_amplitude():
    phi = initial.noise(GRIDS[1], 0.2, 0.1)
    assert np.abs(phi - 0.2).max() <= 0.1 + 1e-15
    assert phi.std() == pytest.approx(0.1 / np.sqrt(3), rel=0.03)


def test_a_seed_wraps_round_a_periodic_edge_but_not_a_wall():
    phi = initial.seeds(GRIDS[1], 0.285, 0.25, centres=[(0, 0)], radius=8, orientations=[0])
    np.testing.assert_allclose(phi, phi[::-1], atol=1e-12)
    assert np.ptp(phi[:, -10:]) < 1e-9 < 0.5 < np.ptp(phi[:, :10])
