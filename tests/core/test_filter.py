"""The compiled filter against SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import fft

import mpfc
from mpfc._space import LAMBDA, ONE, Space, Symbol
from mpfc._space.symbol import Clipped

SMOOTH = [n for n in range(1, 700) if (2 * 3 * 5 * 7) ** 10 % n == 0]
TERM = Symbol.of(Clipped(np.cos, 0.2, -0.5, 0.6))
ROUND_OFF = {np.float32: 2.0**-21, np.float64: 2.0**-49}


@st.composite
def grids(draw):
    longest = draw(st.sampled_from([(700, 70), (70, 700), (40, 40, 70), (12, 100, 20)]))
    least = (8, *[1] * (len(longest) - 2), 8)
    shape = [
        draw(st.sampled_from([n for n in SMOOTH if low <= n <= high]))
        for low, high in zip(least, longest, strict=True)
    ]
    boundary = [draw(st.sampled_from(["periodic", "neumann"])) for _ in shape]
    return mpfc.Grid(shape, np.multiply(shape, [0.9, 1.3, 1.1][: len(shape)]), boundary)


def by_scipy(grid, array, gain):
    eigenvalues, pairs = [], []
    for count, length, boundary in zip(grid.shape, grid.size, grid.boundary, strict=True):
        periodic = boundary == "periodic"
        waves = 2 * fft.fftfreq(count, 1 / count) if periodic else np.arange(count)
        eigenvalues.append((np.pi * waves / length) ** 2)
        pairs.append((fft.fft, fft.ifft) if periodic else (fft.dct, fft.idct))
    for axis, (forward, _) in enumerate(pairs):
        array = forward(array, axis=axis)
    array = array * gain(sum(np.ix_(*eigenvalues)))
    for axis, (_, inverse) in enumerate(pairs):
        array = inverse(array, axis=axis)
    return array.real


def noise(grid, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, grid.shape)


@pytest.mark.parametrize("dtype", ROUND_OFF)
@settings(max_examples=settings().max_examples // 2)
@given(grids(), st.booleans())
def test_a_sum_of_filtered_fields(kernels, dtype, grid, tabulated):
    space, arrays = Space(grid, "spectral"), [noise(grid), noise(grid, 1).astype("f4")]
    numerators = [ONE + 0.5 * LAMBDA, (LAMBDA * TERM if tabulated else -1 * LAMBDA) + 0.3]
    denominator = Symbol(1, 2, 0.1, 0.01) + (TERM if tabulated else 0)
    expected = sum(
        by_scipy(grid, array.astype(float), lambda x, n=numerator: n(x) / denominator(x))
        for array, numerator in zip(arrays, numerators, strict=True)
    )
    actual = space.filter(numerators, denominator, dtype)(arrays)
    assert (space.is_fused, actual.dtype) == (True, dtype)
    assert np.abs(actual - expected).max() < ROUND_OFF[dtype]


@settings(max_examples=settings().max_examples // 3)
@given(grids())
def test_a_spectrum_keeps_the_field_and_its_power(kernels, grid):
    space, array = Space(grid, "spectral"), noise(grid)
    spectrum = space.forward(array)
    potential = by_scipy(grid, array, lambda x: (x > 0) / np.maximum(x, 1e-99))
    expected = np.vdot(array, potential) * space.cell_volume
    assert space.power(spectrum, ONE, LAMBDA) == pytest.approx(expected, rel=1e-12)
    halved = space.inverse(space.multiplied(spectrum, 0.5 * ONE))
    assert np.abs(halved - array / 2).max() < ROUND_OFF[np.float64]


@pytest.mark.parametrize("dtype", ROUND_OFF)
@pytest.mark.parametrize("shape", [(210, 250), (9, 4096), (45, 28, 50), (100, 5, 84)])
def test_threads_do_not_change_a_bit(kernels, dtype, shape):
    grid = mpfc.Grid(shape, shape, ("neumann", "periodic", "periodic")[: len(shape)])
    one, two = (
        Space(grid, threads=threads).filtered(noise(grid).astype(dtype), ONE, 1 + LAMBDA)
        for threads in (1, 2)
    )
    assert np.array_equal(one, two)


@pytest.mark.parametrize("shape", [(22, 16), (16, 13, 8), (64,), (64, 2)])
def test_other_sides_fall_back_on_scipy(shape):
    grid = mpfc.Grid(shape, shape)
    space, array = Space(grid, "spectral"), noise(grid)
    assert not space.is_fused
    expected = by_scipy(grid, array, lambda x: 1 / (1 + x))
    np.testing.assert_allclose(space.filtered(array, ONE, 1 + LAMBDA), expected, atol=1e-14)
