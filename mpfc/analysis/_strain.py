"""Displacement and strain, from the atoms of two states."""

from typing import NamedTuple

import numpy as np

from mpfc._checks import FloatArray
from mpfc.analysis import _box
from mpfc.analysis._box import Mask
from mpfc.grid import Grid


class _Shell(NamedTuple):
    """The neighbours whose bonds are compared. The radii are in nearest-neighbour distances."""

    neighbours: int  # how many of an atom's nearest neighbours are looked at
    inner_radius: float
    outer_radius: float


_SHELL_BY_AXES = {1: _Shell(2, 0.0, 1.4), 2: _Shell(6, 0.0, 1.4), 3: _Shell(14, 0.0, 1.4)}
# A honeycomb uses its second neighbours, which lie in the same directions on both its sublattices.
_SHELL_BY_LATTICE = {"square": _Shell(4, 0.0, 1.25), "honeycomb": _Shell(9, 1.4, 1.9)}

_LARGEST_DISPLACEMENT = 0.65  # in nearest-neighbour distances
_LARGEST_MISMATCH = 0.29  # A bond may change by this fraction of the shell's outer radius.


def displacements(positions: FloatArray, old_grid: Grid, old_positions: FloatArray) -> FloatArray:
    """Return the vector to each atom from the nearest old position, or NaN if none is near."""
    if not len(old_positions):
        return np.full(positions.shape, np.nan)
    _, nearest = _box.tree(old_grid, old_positions).query(_box.wrapped(old_grid, positions))
    vectors = _box.minimum_image(old_grid, positions - old_positions[nearest])
    limit = _LARGEST_DISPLACEMENT * _box.nearest_distance(old_grid, old_positions)
    vectors[np.linalg.norm(vectors, axis=1) > limit] = np.nan
    return vectors


def strains(
    grid: Grid,
    positions: FloatArray,
    old_grid: Grid,
    old_positions: FloatArray,
    lattice: str | None,
) -> FloatArray:
    """Return the Biot strain U - 1 at each atom, or NaN where too few of its bonds match.

    The deformation gradient F is the least-squares fit that takes the bonds of the nearest old atom
    to the atom's own, as in Falk and Langer (1998). U is the stretch tensor in F = RU.
    """
    axes = positions.shape[1]
    result = np.full((len(positions), axes, axes), np.nan)
    if not len(old_positions) or not len(positions):
        return result

    # List the bonds of each atom, and those of the old atom nearest to it.
    spacing = _box.nearest_distance(old_grid, old_positions)
    shell = _SHELL_BY_LATTICE.get(lattice or "", _SHELL_BY_AXES[axes])
    distances, nearest = _box.tree(old_grid, old_positions).query(_box.wrapped(old_grid, positions))
    new_bonds = _bonds_in_shell(grid, positions, shell, spacing)
    old_bonds = _bonds_in_shell(old_grid, old_positions, shell, spacing)[nearest]

    # Build the normal equations, (Σ old ⊗ old) Fᵀ = Σ old ⊗ new.
    tolerance = _LARGEST_MISMATCH * (shell.outer_radius * spacing)
    has_old_atom = distances < 2 * spacing
    old_old, old_new = _bond_moments(old_bonds, new_bonds, has_old_atom, tolerance)

    # Solve them where the matched bonds span all the axes. The SVD of Fᵀ then gives U.
    is_spanned = np.linalg.eigvalsh(old_old)[:, 0] > 0.2 * spacing**2
    transposed_gradients = np.linalg.solve(old_old[is_spanned], old_new[is_spanned])
    directions, stretches, _ = np.linalg.svd(transposed_gradients)
    result[is_spanned] = np.einsum("nak,nk,nbk->nab", directions, stretches - 1, directions)
    return result


def _bonds_in_shell(grid: Grid, positions: FloatArray, shell: _Shell, spacing: float) -> FloatArray:
    """Return the vectors from each atom to its neighbours, with NaN for any outside the shell."""
    _, vectors = _box.nearest_neighbours(grid, positions, shell.neighbours)
    lengths = np.linalg.norm(vectors, axis=2, keepdims=True)
    is_inside = (shell.inner_radius * spacing < lengths) & (lengths < shell.outer_radius * spacing)
    return np.where(is_inside, vectors, np.nan)


def _bond_moments(
    old_bonds: FloatArray, new_bonds: FloatArray, has_old_atom: Mask, tolerance: float
) -> FloatArray:
    """Return Σ old ⊗ old and Σ old ⊗ new for each atom, with shape (2, atoms, axes, axes).

    Each new bond is matched with the most similar old bond, if the two differ by under `tolerance`.
    """
    atom_count, bond_count, axes = new_bonds.shape
    moments = np.zeros((2, atom_count, axes, axes))
    for bond in range(bond_count):
        new = new_bonds[:, bond]
        mismatches = np.nan_to_num(np.linalg.norm(old_bonds - new[:, None], axis=2), nan=np.inf)
        old = old_bonds[np.arange(atom_count), mismatches.argmin(axis=1)]
        is_matched = (mismatches.min(axis=1) < tolerance) & has_old_atom
        matched_old = np.where(is_matched[:, None], old, 0)
        matched_new = np.where(is_matched[:, None], new, 0)
        moments += np.einsum("na,snb->snab", matched_old, np.stack([matched_old, matched_new]))
    return moments
