"""What the pictures show."""

from pathlib import Path

import numpy as np
import pytest
from cases import invoke
from matplotlib.figure import Figure
from PIL import Image

import mpfc
from mpfc.plot import _figures


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["[24]", "[24,16]", "[8,6,4]"])
def test_plot_draws_pictures_and_a_movie_on_one_scale(case, shape, monkeypatch, no_summary):
    settings = f"grid.shape={shape}", "grid.size=9", "grid.boundary=neumann"
    invoke("run", case, "--out", "out", "--set", *settings)
    scales, draw = [], _figures.field
    monkeypatch.setattr(_figures, "field", lambda *given: scales.append(given[3:]) or draw(*given))
    written = invoke("plot", "out").stdout.split()
    assert [Path(name).name for name in written] == ["field.png", "energies.png", "movie.gif"]
    with Image.open("out/movie.gif") as movie:
        assert movie.n_frames == 4
    frames = [mpfc.Run("out").field(frame) for frame in range(4)]
    assert scales[1:] == [((np.min(frames), np.max(frames)),)] * 4


def test_a_field_is_drawn_with_x_across_and_y_up():
    grid = mpfc.Grid((4, 3, 5), (8, 9, 10))
    x, y, z = grid.coordinates()
    ax = Figure().subplots()
    assert mpfc.plot.field(grid, x + 100 * y + z**2, ax, normal="y", index=0) is ax
    (image,) = ax.images
    assert (ax.get_xlabel(), ax.get_ylabel(), image.origin) == ("x", "z", "lower")
    assert list(image.get_extent()) == [0, 8, 0, 10]
    assert image.get_array()[1, 2] == 5 + 150 + 9


@pytest.mark.slow
@pytest.mark.parametrize("axes", [2, 3])
def test_the_phase_diagram_names_its_phases_in_order(axes):
    ax = mpfc.plot.phase_diagram(Figure().subplots(), axes=axes)
    names = [text.get_text() for text in sorted(ax.texts, key=lambda text: text.get_position())]
    assert names == ["stripes", "triangular", *["bcc"] * (axes == 3), "liquid"]


def test_the_stress_is_drawn_by_component_or_as_von_mises():
    grid = mpfc.Grid((4, 3), 5)
    tensor = np.multiply.outer([[3, -2], [-2, 1]], np.ones(grid.shape))
    (mises,) = mpfc.plot.stress(grid, tensor, Figure().subplots()).images
    (shear,) = mpfc.plot.stress(grid, tensor, Figure().subplots(), component="xy").images
    assert mises.get_array()[0, 0] == pytest.approx(np.sqrt(9 - 3 + 1 + 3 * 4))
    assert (shear.get_array()[0, 0], shear.get_clim()) == (-2, (-2, 2))
    with pytest.raises(ValueError, match="component cannot be 'zz'"):
        mpfc.plot.stress(grid, tensor, component="zz")
    with pytest.raises(ValueError, match=r"pass the result of mpfc\.analysis\.stress"):
        mpfc.plot.stress(grid, tensor[0, 0])


def test_the_fitted_exponent_of_growth():
    times = np.repeat(np.arange(0, 1001, 50.0), 3)
    table = {"time": times, "size": np.tile([1, 2, 3], 21) * np.maximum(times, 100) ** 0.35}
    ax = mpfc.plot.grain_growth(table, Figure().subplots())
    assert ax.get_legend().get_texts()[1].get_text() == "exponent 0.350, from t = 100"
    for frozen, labels in ((300, ["exponent 0.350, from t = 300"]), (1000, [])):
        table["atoms"] = np.minimum(times, frozen)
        ax = mpfc.plot.grain_growth(table, Figure().subplots())
        assert [text.get_text() for text in ax.get_legend().get_texts()[1:]] == labels


def test_the_distribution_of_sizes_holds_every_grain():
    ax = mpfc.plot.grain_sizes([10, 12, 30, 31, 32], Figure().subplots())
    assert sum(bar.get_height() for bar in ax.patches) == 5
    assert ax.lines[0].get_xdata()[0] == 23


def test_a_path_is_not_drawn_across_the_box():
    table = {
        "time": [0, 0, 1, 1, 2],
        "id": [4, 7, 7, 4, 4],
        "x": [8, 3, 4, 9, 0.5],
        "y": [1, 5, 5, 1, 1],
    }
    ax = mpfc.plot.dislocation_paths(mpfc.Grid((4, 4), 10), table, Figure().subplots())
    steps = [step.tolist() for step in ax.collections[1].get_segments()]
    assert steps == [[[8, 1], [9, 1]], [[3, 5], [4, 5]]]
