"""Random grids, models, fields and steps for the property tests."""

from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st

import mpfc
from mpfc._stepping.schemes import IMPLICIT_SCHEMES, SCHEMES

PAPERS = ("first-order", "second-order")
ODD_GRIDS = [
    mpfc.Grid(45, 30),
    mpfc.Grid((12, 35), (7, 20), ("periodic", "neumann")),
    mpfc.Grid((9, 20), (7, 11), ("neumann", "periodic")),
    mpfc.Grid((5, 6, 7), (3, 4, 5), ("periodic", "periodic", "neumann")),
    mpfc.Grid((1, 2, 3), (3, 4, 5), "neumann"),
]


def powers_of_ten(low, high):
    return st.integers(10 * low, 10 * high).map(lambda tenths: 10 ** (tenths / 10))


@st.composite
def grids(draw, axes=(1, 2, 3), small=False):
    count = draw(st.sampled_from(axes))
    shape = draw(
        st.tuples(*[st.integers(1, ([24, 9, 5] if small else [96, 22, 7])[count - 1])] * count)
    )
    spacing = draw(st.floats(0.2, 1.5))
    size = [cells * spacing * draw(st.sampled_from([1, 1, 0.8, 1.3, 2.5])) for cells in shape]
    return mpfc.Grid(
        shape, size, draw(st.tuples(*[st.sampled_from(["periodic", "neumann"])] * count))
    )


@st.composite
def energies(draw, one_mode=False):
    """Arguments of `Model`."""
    k, modes = np.linspace(0, 12, 60), mpfc.interactions.Modes
    interactions = [
        "one-mode",
        "square",
        "fcc",
        modes((0.7, 1.6), (0.05, -0.02)),
        mpfc.interactions.Peaks((1.7, 2), (1, 0.9), (0.16, 0.3)),
        mpfc.interactions.Tabulated(k, 1 - np.sinc(k - 1.2) * np.tanh(k), beyond="constant"),
    ]
    return {
        "interaction": "one-mode" if one_mode else draw(st.sampled_from(interactions)),
        "cubic": draw(st.sampled_from([0, -0.5, 0.8, -2])),
        "quartic": draw(st.sampled_from([1, 1 / 3, 5])),
    }


@dataclass
class Run:
    grid: mpfc.Grid
    model: mpfc.Model
    phi: np.ndarray
    psi: np.ndarray
    dt: float
    scheme: str
    method: object
    laplacian: str

    def solver(self, **changes):
        return mpfc.Solver(**(vars(self) | changes))


@st.composite
def runs(draw, axes=(1, 2, 3), plain=None, schemes=SCHEMES):
    """A `plain` run is one that multigrid can solve."""
    scheme = draw(st.sampled_from([name for name in schemes if name in PAPERS or not plain]))
    if plain is None:
        plain = scheme in PAPERS and draw(st.booleans())
    laplacian = draw(st.sampled_from(["finite-difference", "spectral"][: 2 - plain]))
    energy = draw(energies(one_mode=plain)) if draw(st.booleans()) else {}
    grid = draw(grids(axes, small=laplacian == "spectral" or bool(energy)))
    random = np.random.default_rng(draw(st.integers(0, 2**16)))

    def field(amplitude):
        if draw(st.booleans()):
            return amplitude * random.uniform(-1, 1, grid.shape)
        phase = sum(random.uniform(-1, 1) * x for x in grid.coordinates())
        return amplitude * np.cos(phase + random.uniform(0, 6))

    pinning = None
    if draw(st.booleans()):
        pinning = mpfc.Pinning(np.maximum(field(draw(st.sampled_from([0.5, 5]))), 0), field(0.5))
    mobility = draw(powers_of_ten(-1, 2))
    if not plain and scheme in IMPLICIT_SCHEMES and draw(st.booleans()):
        mobility = mobility * draw(st.sampled_from([1.5, 30])) ** field(1)
    inertia = draw(st.sampled_from([1, 0, 0.05, 4]))
    model = mpfc.Model(
        epsilon=draw(st.floats(-0.5, 1)),
        beta=draw(st.sampled_from([0.9, 0.01, 10, 0 if inertia else 1])),
        mobility=mobility,
        inertia=inertia,
        pinning=pinning,
        **energy,
    )
    phi = draw(st.floats(-0.5, 0.5)) + field(draw(st.sampled_from([0.1, 0.8, 1e-3])))
    psi = field(draw(st.sampled_from([0, 0.05]))) if inertia and phi.size > 2 else 0 * phi
    cycles = st.builds(
        mpfc.Multigrid,
        sweeps=st.sampled_from([1, 2, 3, (2, 1), (1, 2)]),
        linearization=st.sampled_from(["newton", "picard"]),
        coarsest_spacing=st.sampled_from([1.2, 5, np.inf]),
    )
    methods = st.sampled_from(["transform", "auto"])
    if plain and len(grid.shape) > 1:
        methods = st.one_of(st.just("multigrid"), cycles, methods)
    dt = draw(st.one_of(powers_of_ten(-1, 1), powers_of_ten(-6, 6)))
    if not model.beta:
        dt = min(dt, 10)  # undamped, ψ drives φ to sizes whose round-off hides the laws
    return Run(grid, model, phi, psi - psi.mean(), dt, scheme, draw(methods), laplacian)


def implicit_runs():
    return runs(schemes=IMPLICIT_SCHEMES)


def exponential_runs():
    return runs(schemes=["exponential"])
