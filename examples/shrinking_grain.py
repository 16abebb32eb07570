"""A round grain shrinks under its own curvature, so its area falls linearly in time."""

import sys

import matplotlib.pyplot as plt
import numpy as np

import mpfc

quick = "--quick" in sys.argv
# Near the melting point, as further from it the lattice pins a boundary of high angle.
model = mpfc.Model(0.1, inertia=0)
mean = -0.19
radius, cells, every = (60, (26, 15), 100) if quick else (150, (60, 35), 500)
grid = mpfc.initial.fitted_grid(cells, points=6, model=model, mean=mean, laplacian="spectral")
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")

for angle in (7,) if quick else (5, 10, 25):
    phi = mpfc.initial.embedded_grain(grid, mean, model=model, misorientation=angle, radius=radius)
    solver = mpfc.Solver(grid, model, phi, mpfc.Adaptive(1e-2), scheme="midpoint")
    output = mpfc.Output(f"runs/shrinking-{angle}", every=every, overwrite=True)
    mpfc.Simulation(solver, 200 * every, output=output, steady=1e-5, progress=False).run()

    grains = mpfc.analysis.track(mpfc.Run(output.folder)).grains
    inner = (grains["id"] == 1) & (grains["time"] > 0)  # the largest, 0, lies around it
    time, area, turn = (grains[name][inner] for name in ("time", "area", "orientation"))
    large = area > 0.4 * area[0]
    line = np.polynomial.Polynomial.fit(time[large], area[large], 1).convert()
    scatter = np.std((area - line(time))[large]) / area[0]
    print(f"{angle} degrees: the area falls at {-line.coef[1]:.3g}, within {scatter:.1%} of a line")

    (dots,) = left.plot(time, area, ".", label=f"{angle}°")
    left.plot(time, line(time), "k", linewidth=0.8)
    # While its dislocations last, their number holds the angle times the radius fixed.
    radii = np.sqrt(area / np.pi)
    right.plot(radii, turn, ".", color=dots.get_color())
    (law,) = right.plot(radii, turn[0] * radii[0] / radii, "k", linewidth=0.8)

left.set(xlabel="time", ylabel="area", ylim=0)
left.locator_params(nbins=5)
right.set(xlabel="radius", ylabel="misorientation (degrees)", ylim=(0, 30))
left.legend()
right.legend([law], ["angle × radius constant"], loc="lower left")
figure.savefig("shrinking_grain.png")
