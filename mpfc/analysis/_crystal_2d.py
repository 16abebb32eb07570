"""The analysis of a 2D crystal, through the bonds between the sites of its lattice."""

from functools import cached_property

import numpy as np

from mpfc._checks import FloatArray
from mpfc.analysis import _bonds, _box, _clustering, _dislocations
from mpfc.analysis._box import Indices
from mpfc.analysis._dislocations import Dislocations
from mpfc.analysis._filters import Image
from mpfc.analysis._grains import Grains
from mpfc.analysis._plane_lattices import HONEYCOMB, PlaneLattice
from mpfc.analysis._regions import Regions
from mpfc.grid import Grid

_RING_REACH = 2.2  # A honeycomb's atom belongs to the nearest ring within this many bond lengths.


class Crystal2D:
    """The neighbours, orientations, regions and dislocations of atoms in a plane.

    All are measured on the sites of the lattice. These are the atoms themselves, except in a
    honeycomb, where they are the centres of the rings. If the atoms came from a field, the field
    gives the `ring_centres` and the `image`. Otherwise both are worked out from the atoms.
    """

    def __init__(
        self,
        grid: Grid,
        atoms: FloatArray,
        lattice: PlaneLattice,
        ring_centres: FloatArray | None,
        image: Image | None,
    ) -> None:
        self._grid = grid
        self._atoms = atoms
        self._image = image
        self._is_honeycomb = lattice is HONEYCOMB
        if self._is_honeycomb:
            if ring_centres is None:
                ring_centres = _bonds.ring_centres(grid, atoms)
            self._bonds = _bonds.triangulate(grid, ring_centres, lattice)
            self.spacing = self._bonds.spacing / 3**0.5  # Rings are √3 bond lengths apart.
        else:
            self._bonds = _bonds.triangulate(grid, atoms, lattice)
            self.spacing = self._bonds.spacing

    def neighbours(self) -> tuple[Indices, Indices]:
        """Return the atoms at which the bonds start, in ascending order, and at which they end.

        Each bond is listed from both its ends.
        """
        if not self._is_honeycomb:
            return self._bonds.origins, self._bonds.ends
        neighbours, vectors = _box.nearest_neighbours(self._grid, self._atoms, 4)
        is_bond = np.linalg.norm(vectors, axis=2) < _bonds.HONEYCOMB_CUTOFF * self.spacing
        origins, bond = np.nonzero(is_bond)
        return origins, neighbours[origins, bond]

    def orientations(self) -> FloatArray:
        """Return the angle of the lattice at each atom, in degrees, or NaN if it has no bonds."""
        bond_order = _box.look_up(self._bonds.bond_order(), self._site_of_atom, missing=0)
        angles = np.angle(bond_order, deg=True) / self._bonds.lattice.fold
        return np.where(bond_order == 0, np.nan, angles)

    def regions(self, least_atoms: int) -> Regions:
        """Return the regions of one orientation that have at least `least_atoms`."""
        atoms_per_site = 2 if self._is_honeycomb else 1
        regions = _clustering.find_regions(self._bonds, least_atoms / atoms_per_site)
        return regions._replace(labels=_box.look_up(regions.labels, self._site_of_atom, missing=-1))

    def dislocations(self, grains: Grains) -> Dislocations:
        """Return the dislocations, with Burgers vectors in the lattices of the given grains."""
        angles = _box.look_up(np.radians(grains.orientations), grains.labels, missing=np.nan)
        if self._is_honeycomb and len(self._atoms):
            # Each ring takes the grain of its nearest atom.
            _, nearest_atoms = _box.tree(self._grid, self._atoms).query(self._bonds.sites)
            angles = angles[nearest_atoms]
        return _dislocations.find(self._bonds, angles, self._atoms, self._image)

    @cached_property
    def _site_of_atom(self) -> Indices:
        """The site to which each atom belongs, or -1 if none is near."""
        if not self._is_honeycomb:
            return np.arange(len(self._atoms))
        distances, sites = _box.tree(self._grid, self._bonds.sites).query(self._atoms)
        return np.where(distances < _RING_REACH * self.spacing, sites, -1)
