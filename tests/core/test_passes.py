"""The passes of the exponential scheme, with several fields and a function that is not built in."""

import ctypes

import numpy as np
import pytest

import mpfc
from mpfc._space import Space, real_spectra
from mpfc._space.passes import passes_on

SHAPES = [(18, 300), (5, 6, 20), (11, 13), (700,)]


def two_field_function(kernels, dtype):
    """P = a² b + b⁴/4, as a C function that calls back into Python."""
    pointer = ctypes.POINTER(np.ctypeslib.as_ctypes_type(dtype))
    pointers = ctypes.POINTER(pointer)
    size = ctypes.c_ssize_t

    @ctypes.CFUNCTYPE(None, ctypes.c_void_p, size, size, pointers, pointers, pointers, pointer)
    def function(context, start, count, fields, slopes, curvatures, density):
        def row(address):
            return np.ctypeslib.as_array(address, (count,))

        a = row(fields[0])
        b = row(fields[1])
        row(density)[:] = a * a * b + b**4 / 4
        row(slopes[0])[:] = 2 * a * b
        row(slopes[1])[:] = a * a + b**3
        row(curvatures[0])[:] = 2 * b
        row(curvatures[1])[:] = 3 * b * b

    address = ctypes.cast(function, ctypes.c_void_p).value
    return kernels.pointwise.Function(address, 2, owner=function)


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-13), (np.float32, 2e-5)])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_pass_over_the_cells_takes_two_fields_and_any_function(
    kernels, shape, dtype, tolerance
):
    """The first pass leaves the slopes in the work arrays, and the second takes them as fields."""
    space = Space(mpfc.Grid(shape, shape), "spectral", threads=1)
    passes = passes_on(space, np.dtype(dtype))
    function = two_field_function(passes.kernels, dtype)
    a, b = np.random.default_rng(0).uniform(-1, 1, (2, *shape)).astype(dtype)
    works = [passes.new_work(), passes.new_work()]
    first = passes.kernels.pointwise.Evaluation(space.mesh, function, [a, b])
    passes.through_cells(works, first, inverse=False)

    fields = [np.empty(shape, dtype), np.empty(shape, dtype)]
    second = passes.kernels.pointwise.Evaluation(space.mesh, function, fields, [0.5, -1])
    second.predict(1, [a, b], [3, -2])
    passes.through_cells(works, second, inverse=True)

    new_a = 2 * a * b + 0.5
    new_b = a * a + b**3 - 1
    np.testing.assert_allclose(fields, [new_a, new_b], rtol=0, atol=tolerance)
    density, _, slope, curvature, least, greatest, _ = second.totals(0)
    expected = [(new_a**2 * new_b + new_b**4 / 4).sum(), np.abs(2 * new_a * new_b).sum()]
    assert [density, slope] == pytest.approx(expected, rel=tolerance)
    expected = [2 * new_b.sum(), 2 * new_b.min(), 2 * new_b.max()]
    assert [curvature, least, greatest] == pytest.approx(expected, rel=tolerance)
    assert second.totals(1)[-1] == pytest.approx(np.abs(new_b - 3 * a + 2 * b).max(), tolerance)


@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
@pytest.mark.parametrize("shape", SHAPES)
def test_an_unpacked_spectrum_is_the_same_whichever_transform_made_it(kernels, shape, boundary):
    space = Space(mpfc.Grid(shape, shape, boundary), "spectral")
    passes = passes_on(space, np.dtype(float))
    field = np.random.default_rng(0).uniform(-1, 1, shape)
    spectrum = passes.unpacked(passes.forward(field))
    np.testing.assert_allclose(spectrum, real_spectra.forward(space, field), rtol=0, atol=1e-13)
    np.testing.assert_allclose(passes.inverse(passes.packed(spectrum)), field, rtol=0, atol=1e-13)


def test_a_spectrum_holds_cosines_and_then_sines():
    space = Space(mpfc.Grid(8, 8), "spectral")
    angle = 2 * np.pi * np.arange(8) / 8
    spectrum = real_spectra.forward(space, np.cos(2 * angle) + 3 * np.sin(angle))
    np.testing.assert_allclose(spectrum, [0, 0, 2, 0, 0, 0, 0, 6], rtol=0, atol=1e-14)
