"""Section 4.5, Figures 7 to 9: three seeds on a wall grow into a polycrystal, at two dampings."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import mpfc
from mpfc._paper.results import Result, claim

# The quick form makes these changes to the built-in case.
SMALL = {
    "grid.shape": [384, 128],
    "grid.size": [300, 100],
    "initial.centres": [[50, 0], [150, 0], [250, 0]],
    "time.end": 300,
    "output.every": 10,
}


def grown(beta: float, out: Path, quick: bool) -> mpfc.Run:
    """Run the built-in case with this damping, and return its output.

    The run is long, so it resumes from whatever its folder holds.
    """
    name = f"polycrystal-beta-{beta:g}"
    folder = out / (f"{name}-quick" if quick else name)
    settings = (SMALL if quick else {}) | {"model.beta": beta}
    if beta > 1:
        settings["solver.method"] = "transform"  # It is faster when little happens in a step.
    mpfc.load_case("polycrystal", folder, overrides=settings, resume=True, progress=not quick).run()
    return mpfc.Run(folder)


def run(out: Path, quick: bool) -> Iterator[Result]:
    """Yield what grows at light and at heavy damping, and draw both runs."""
    runs = {beta: grown(beta, out, quick) for beta in (0.9, 10)}
    light, heavy = runs.values()
    for beta, output in runs.items():
        rises = int(np.sum(np.diff(output.energies["modified"]) > 0))
        yield claim(f"β = {beta:g}: rises of the modified energy", rises, "none", rises == 0)
    yield from microstructure(light)
    yield from growth(light, heavy)
    draw_fields(light, heavy, out)
    draw_energies(runs, out / "figure-9.png")


def microstructure(light: mpfc.Run) -> Iterator[Result]:
    """Yield the grains and dislocations at the end of the lightly damped run."""
    atoms = mpfc.analysis.find_atoms(light.grid, light.field())
    grains = atoms.grains()
    dislocations = len(atoms.dislocations())
    # The wall turns some rows of atoms, which makes small grains that go no further. So count the
    # grains in the upper half. The label -1 marks an atom that is in no grain.
    in_upper_half = atoms.positions[:, 1] > light.grid.size[1] / 2
    tall = len(set(grains.labels[in_upper_half]) - {-1})
    what = f"β = 0.9: grains that reach half-way up by t = {light.times[-1]:g}"
    yield claim(what, tall, "paper: 3 nucleate", tall == 3)
    yield Result("… others, left at the wall", str(len(grains) - tall))
    yield claim("… dislocations between them", dislocations, "paper: boundaries", dislocations > 0)
    yield Result("… misorientations", ", ".join(f"{x:.1f}°" for x in grains.misorientations))


def growth(light: mpfc.Run, heavy: mpfc.Run) -> Iterator[Result]:
    """Yield the solid fractions, to show that damping slows growth less than it slows diffusion."""

    def solid_fraction(output: mpfc.Run, frame: int) -> float:
        return mpfc.analysis.solid_fraction(output.grid, output.field(frame))

    # Diffusion slows as 1/β. So it has gone as far by the heavy run's end as by 0.9/10 of the light
    # run, which is between frames 2 and 3.
    end = light.times[-1]
    bracket = [solid_fraction(light, 2), solid_fraction(light, 3)]
    light_early = float(np.interp(end * 0.9 / 10, light.times[2:4], bracket))
    light_end = solid_fraction(light, -1)
    heavy_end = solid_fraction(heavy, -1)
    yield Result(f"β = 0.9: solid fraction at t = {0.09 * end:g}", f"{light_early:.4g}")
    yield Result(f"β = 0.9: solid fraction at t = {end:g}", f"{light_end:.4g}")
    what = f"β = 10: solid fraction at t = {end:g}"
    yield claim(what, heavy_end, "paper: between those", light_early < heavy_end < light_end)


def draw_fields(light: mpfc.Run, heavy: mpfc.Run, out: Path) -> None:
    """Draw four frames of the lightly damped run, and the last frame of the heavily damped one."""
    grid = light.grid
    figure = Figure((13, 11 * grid.size[1] / grid.size[0] + 1), dpi=130, layout="constrained")
    for ax, frame in zip(figure.subplots(2, 2).flat, (5, 10, 20, 30), strict=True):
        mpfc.plot.field(grid, light.field(frame), ax).set_title(f"t = {light.times[frame]:g}")
    figure.savefig(out / "figure-7.png")

    figure = Figure((7, 6), dpi=130, layout="constrained")
    ax = mpfc.plot.field(grid, heavy.field(), figure.subplots())
    ax.set_title(f"β = 10, t = {light.times[-1]:g}")
    figure.savefig(out / "figure-8.png")


def draw_energies(runs: dict[float, mpfc.Run], path: Path) -> None:
    """Draw the pseudo energy against time, for the run at each β."""
    figure = Figure((6, 4.2), layout="constrained")
    ax = figure.subplots(
        subplot_kw={"xlabel": "time", "ylabel": "pseudo energy over its first value"}
    )
    for beta, output in runs.items():
        energy = output.energies["pseudo"]
        ax.plot(output.energies["time"], energy / energy[0], label=f"β = {beta:g}")
    ax.legend()
    figure.savefig(path)
