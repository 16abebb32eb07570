"""Cutting a 2D crystal into regions of one orientation, so finely that none spans two grains.

A site's orientation is held as a phasor: the complex number exp(inθ) for an n-fold lattice, or any
positive multiple of it. The mean orientation of a cluster is then the sum of its sites' phasors.
"""

import numpy as np

from mpfc._checks import FloatArray
from mpfc.analysis import _box, _regions
from mpfc.analysis._bonds import Bonds
from mpfc.analysis._box import ComplexArray, Indices
from mpfc.analysis._regions import Regions
from mpfc.analysis._symmetry import Symmetry2D

_LEAST_BOND_ORDER = 0.7  # A site is clustered only if its |ψₙ| is greater than this.
# The cost of merging clusters of n and m sites is their misorientation, in degrees, times
# √(nm / (n + m)). Clusters merge only at a lower cost than this.
_HIGHEST_COST = 4.0
_GROWTH_STEPS = 4  # A region grows across this many bonds, into boundaries and cores.


def find_regions(bonds: Bonds, least_sites: float) -> Regions:
    """Return the regions of a 2D crystal that have at least `least_sites` sites."""
    fold = bonds.lattice.fold

    # Cluster the sites whose surroundings are regular. A site at a surface may lack neighbours.
    bond_order = bonds.bond_order()
    is_miscoordinated = bonds.is_interior & (bonds.coordination != fold)
    is_regular = (np.abs(bond_order) > _LEAST_BOND_ORDER) & ~is_miscoordinated
    phasors = np.where(is_regular, np.exp(1j * np.angle(bond_order)), 0)
    clusters = np.where(is_regular, _ward_clusters(bonds, phasors), -1)

    # Keep the clusters that are large enough, and that hold some site together with all its
    # neighbours. A grain has such a site, but a thin strip along a boundary has none.
    large = np.flatnonzero(np.bincount(clusters[clusters >= 0]) >= min(least_sites, fold + 1))
    is_inner_bond = clusters[bonds.origins] == clusters[bonds.ends]
    inner_bonds = np.bincount(bonds.origins, is_inner_bond, minlength=len(clusters))
    kept = np.intersect1d(large, clusters[inner_bonds == fold])

    # Grow them over the other sites. If some are still too small, start again without those.
    seeds, labels = _grow(bonds, clusters, kept, bond_order)
    is_small = _box.count_by_label(labels, len(kept)) < least_sites
    if is_small.any():
        kept = kept[~is_small]
        seeds, labels = _grow(bonds, clusters, kept, bond_order)

    # A region's orientation is that of the sites that it had before it grew.
    symmetry = Symmetry2D(fold)
    is_seed = seeds >= 0
    angles = np.angle(phasors[is_seed], deg=True) / fold
    orientations, weights, variances = _regions.mean_orientations(seeds[is_seed], angles, symmetry)
    return Regions(
        labels=labels,
        volumes=_box.sum_by_label(labels, bonds.areas, len(kept)),
        orientations=orientations,
        weights=weights,
        variances=variances,
        pairs=_regions.touching(labels, bonds.origins, bonds.ends),
        symmetry=symmetry,
        axes=2,
    )


def _ward_clusters(bonds: Bonds, phasors: ComplexArray) -> Indices:
    """Cluster bonded sites of similar orientation by Ward's method, and return each site's cluster.

    A site whose phasor is 0 stays alone. Comparing the means of clusters, and not single sites,
    keeps a cluster from leaking through a low-angle boundary. For speed, each round merges many
    pairs, under a limit on the cost that doubles whenever the cheap merges run out.
    """
    clusters = np.arange(len(phasors))
    totals = phasors  # the sum of each cluster's phasors
    sizes = np.ones(len(phasors))
    pairs = _regions.touching(np.where(phasors == 0, -1, clusters), bonds.origins, bonds.ends)
    random = np.random.default_rng(0)
    limit = _HIGHEST_COST / 16
    while limit <= _HIGHEST_COST:
        first, second = pairs.T
        phase_differences = _phase_difference(totals[first], totals[second])
        misorientations = np.degrees(phase_differences) / bonds.lattice.fold
        # This small addition breaks the ties of a perfect crystal, in favour of small clusters.
        misorientations += random.uniform(0.01, 0.02, len(pairs))
        costs = misorientations / np.sqrt(1 / sizes[first] + 1 / sizes[second])

        # The last limit must be used up. An earlier one may leave a few merges to the next.
        cheap = np.flatnonzero(costs < limit)
        may_be_left = len(pairs) // 200 if limit < _HIGHEST_COST else 0
        if len(cheap) <= may_be_left:
            limit *= 2
            continue

        merged = _merge_partners(pairs[cheap[np.argsort(costs[cheap])]], sizes)
        count = merged.max() + 1
        totals = _box.sum_by_label(merged, totals, count)
        sizes = _box.sum_by_label(merged, sizes, count)
        clusters = merged[clusters]
        pairs = _regions.touching(merged, first, second)
    return clusters


def _merge_partners(ranked_pairs: Indices, sizes: FloatArray) -> Indices:
    """Carry out one round of merges, and return the new number of each cluster.

    `ranked_pairs` lists the allowed merges, the cheapest first. A cluster merges with its cheapest
    partner if the choice is mutual, or if the partner is far larger.
    """
    # A cluster's first place in the flattened list is in its cheapest pair. Flipping the lowest bit
    # of that index gives the other half of the pair.
    clusters, first_places = np.unique(ranked_pairs, return_index=True)
    partners = ranked_pairs.ravel()[first_places ^ 1]
    partner_of = np.full(len(sizes), -1)
    partner_of[clusters] = partners

    merges = (partner_of[partners] == clusters) | (sizes[partners] > 4 * sizes[clusters])
    return _box.components(len(sizes), clusters[merges], partners[merges]).astype(np.intp)


def _grow(
    bonds: Bonds, clusters: Indices, kept: Indices, bond_order: ComplexArray
) -> tuple[Indices, Indices]:
    """Number the `kept` clusters from 0, and let them grow over the sites around them.

    Return each site's region before the growth and after it, with -1 for a site in none. A free
    site joins the neighbouring region whose orientation is nearest to its own.
    """
    seeds = np.where(np.isin(clusters, kept), np.searchsorted(kept, clusters), -1)
    region_phasors = _box.sum_by_label(seeds, bond_order, len(kept))
    labels = seeds.copy()
    for _ in range(_GROWTH_STEPS):
        leads_to_region = (labels[bonds.origins] < 0) & (labels[bonds.ends] >= 0)
        sites = bonds.origins[leads_to_region]
        regions = labels[bonds.ends[leads_to_region]]
        # Sort these bonds by their mismatch, so that the first bond of each site is its best.
        mismatches = _phase_difference(bond_order[sites], region_phasors[regions])
        order = np.argsort(mismatches, kind="stable")
        joining, best = np.unique(sites[order], return_index=True)
        labels[joining] = regions[order][best]
    return seeds, labels


def _phase_difference(first: ComplexArray, second: ComplexArray) -> FloatArray:
    """Return the angle between two phasors, from 0 to π."""
    return np.asarray(np.abs(np.angle(first * second.conj())))
