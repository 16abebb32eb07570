"""An absurd argument gives an error that names it."""

import pytest

import mpfc
from mpfc import analysis, initial, interactions

GRID = initial.fitted_grid((3, 2))
MODEL = mpfc.Model(0.25)
PHI = initial.crystal(GRID, 0.27, 0.25)
ATOMS = analysis.find_atoms(GRID, PHI)

TAKE_A_NUMBER = [
    ("mean", lambda x: mpfc.unit_cell(MODEL, "triangular", x)),
    ("mean", lambda x: initial.crystal(GRID, x, 0.25)),
    ("mean", lambda x: initial.seeds(GRID, x, 0.25)),
    ("solid", lambda x: initial.slab(GRID, 0.3, 0.25, solid=x)),
    ("orientation", lambda x: initial.crystal(GRID, 0.27, 0.25, orientation=x)),
    ("misorientation", lambda x: initial.bicrystal(GRID, 0.27, 0.25, x)),
    ("points", lambda x: initial.fitted_grid(2, x)),
    ("cells", initial.fitted_grid),
    ("centres", lambda x: initial.voronoi(GRID, 0.27, 0.25, centres=x)),
    ("threads", lambda x: mpfc.Solver(GRID, MODEL, PHI, 1, threads=x)),
    ("epsilon", lambda x: mpfc.Model(x, interaction="square")),
    ("quartic", lambda x: mpfc.Model(0.25, quartic=x)),
    ("temperature", mpfc.Noise),
    ("wavenumbers", interactions.Modes),
    ("sigma", lambda x: interactions.xpfc("fcc", x)),
    ("width", lambda x: analysis.stress(GRID, PHI, MODEL, width=x)),
    ("least_atoms", lambda x: ATOMS.grains(least_atoms=x)),
]
TAKE_A_LIST = [
    ("times", lambda x: analysis.track([ATOMS], times=x)),
    ("lattices", lambda x: mpfc.phase_diagram(MODEL, 0.2, x)),
    ("history", mpfc.plot.energies),
    ("overrides", lambda x: mpfc.load_case("grains", overrides=x)),
]


@pytest.mark.parametrize("huge", [1e300, -1e300, 10**400], ids=["large", "negative", "whole"])
@pytest.mark.parametrize(("name", "call"), TAKE_A_NUMBER)
def test_a_huge_number_is_named(name, call, huge):
    with pytest.raises((ValueError, TypeError), match=name):
        call(huge)


@pytest.mark.parametrize(("name", "call"), TAKE_A_LIST)
def test_a_number_in_place_of_a_list_is_named(name, call):
    with pytest.raises(TypeError, match=f"{name} must"):
        call(5)
