"""One polycrystal at several sizes, in tension, beside the modulus of a perfect crystal."""

import sys

import matplotlib.pyplot as plt
import numpy as np

import mpfc

quick = "--quick" in sys.argv
model = mpfc.Model(0.35, beta=0.1)
mean = -0.3
c11, c12 = mpfc.unit_cell(model, "triangular", mean).elastic[0, :2]
young, rate, last = c11 - c12**2 / c11, *((4e-5, 0.02) if quick else (2e-5, 0.06))
# Six grains on a staggered net, as shares of the box. Neighbours differ by 10° or more.
centres = np.array([(1, 1), (3, 1), (5, 1), (2, 3), (4, 3), (6, 3)]) / (6, 4)
grains = {"orientations": [0, 20, 40, 30, 10, 50], "model": model}
figure, (left, right) = plt.subplots(1, 2, figsize=(12, 4), layout="constrained")


def pulled(width):
    """The grain size, the modulus over a perfect crystal's, and the greatest stress."""
    grid = mpfc.Grid((width, 5 * width // 8), (width, 0.6 * width), laplacian="spectral")
    phi = mpfc.initial.voronoi(grid, mean, centres=centres * grid.size, **grains)
    grid, phi = mpfc.relax(grid, model, phi, stress=0, tol=1e-4)
    found = mpfc.analysis.find_atoms(grid, phi).grains()

    solver = mpfc.Solver(grid, model, phi, dt=1, scheme="midpoint", tol=1e-5)
    output = mpfc.Output(f"runs/tension-{width}", every=500, overwrite=True)
    load = mpfc.Stretch("x", rate, sides="free")
    mpfc.Simulation(solver, last / rate, load=load, output=output, progress=False).run()
    table, size = mpfc.Run(output.folder).energies, found.sizes.mean()
    left.plot(table["strain"], table["stress"], label=f"grains {size:.0f} wide")
    modulus = np.interp(0.005, table["strain"], table["stress"]) / 0.005 / young
    strength = table["stress"].max()
    print(f"{len(found)} grains {size:.0f} wide: modulus {modulus:.3f}, strength {strength:.2e}")
    return size, modulus, strength


widths = (192, 288) if quick else (192, 256, 384, 512, 768, 1024)
sizes, moduli, strengths = np.transpose([pulled(width) for width in widths])
# Soft boundaries in series with stiff grains add a compliance that goes as 1 / size.
slope, limit = np.polyfit(1 / sizes, 1 / moduli, 1)
exponent = np.polyfit(np.log(sizes), np.log(strengths), 1)[0]
print(f"For large grains the modulus tends to {1 / limit:.3f} of a perfect crystal's")
print(f"The strength goes as size^{exponent:.2f}")

left.axline((0, 0), slope=young, color="k", linewidth=1, label="a perfect crystal")
left.set(xlabel="strain", ylabel="stress", xlim=0, ylim=0)
right.plot(1 / sizes, 1 / moduli, "o", label="mpfc")
right.axline((0, limit), slope=slope, color="0.6", linewidth=1, label="a fitted line")
right.plot(0, 1, "k*", markersize=12, clip_on=False, label="a perfect crystal")
right.set(xlabel="1 / grain size", ylabel="compliance over a perfect crystal's", xlim=0)
figure.legend(handles=left.lines, loc="outside left center")
right.legend()
figure.savefig("polycrystal_tension.png")
