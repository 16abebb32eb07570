"""The analysis of a 2D crystal, by the network of its lattice's sites."""

from functools import cached_property

import numpy as np

from mpfc._checks import FloatArray
from mpfc.analysis import _bonds, _box, _dislocations, _regions
from mpfc.analysis._box import Indices
from mpfc.analysis._dislocations import Dislocations
from mpfc.analysis._filters import Image
from mpfc.analysis._grains import Grains, Regions
from mpfc.analysis._nets import HONEYCOMB, Net
from mpfc.grid import Grid


class Plane:
    """`rings`, the middles of a honeycomb's, and the `image` are given if there was a field."""

    def __init__(
        self, grid: Grid, atoms: FloatArray, net: Net, rings: FloatArray | None, image: Image | None
    ) -> None:
        self._grid, self._atoms, self._image = grid, atoms, image
        self._has_rings = net is HONEYCOMB
        if self._has_rings and rings is None:
            rings = _bonds.ring_middles(grid, atoms)
        sites = rings if self._has_rings and rings is not None else atoms
        self._bonds = _bonds.triangulate(grid, sites, net)
        self.spacing = self._bonds.spacing / (3**0.5 if self._has_rings else 1)

    def neighbours(self) -> tuple[Indices, Indices]:
        """Each bond from both its ends, in the order of the first."""
        if not self._has_rings:
            return self._bonds.origins, self._bonds.ends
        others, vectors = _box.nearest(self._grid, self._atoms, 4)
        origins, bond = np.nonzero(np.linalg.norm(vectors, axis=2) < 1.35 * self.spacing)
        return origins, others[origins, bond]

    def orientations(self) -> FloatArray:
        phasors = np.append(self._bonds.phasors(), 0)[self._sites]
        return np.where(phasors == 0, np.nan, np.angle(phasors, deg=True) / self._bonds.net.fold)

    def regions(self, least_atoms: int) -> Regions:
        regions = _regions.of(self._bonds, least_atoms / (1 + self._has_rings))
        return regions._replace(labels=np.append(regions.labels, -1)[self._sites])

    def dislocations(self, grains: Grains) -> Dislocations:
        angles = np.radians(np.append(grains.orientations, np.nan))[grains.labels]
        if self._has_rings and len(self._atoms):
            angles = angles[_box.tree(self._grid, self._atoms).query(self._bonds.sites)[1]]
        return _dislocations.find(self._bonds, angles, self._atoms, self._image)

    @cached_property
    def _sites(self) -> Indices:
        """That of each atom, or -1."""
        if not self._has_rings:
            return np.arange(len(self._atoms))
        distances, sites = _box.tree(self._grid, self._bonds.sites).query(self._atoms)
        return np.where(distances < 2.2 * self.spacing, sites, -1)
