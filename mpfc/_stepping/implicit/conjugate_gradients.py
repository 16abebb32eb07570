"""Preconditioned nonlinear conjugate gradients, by Polak and Ribière's formula.

The functional to minimise has the residual r, which is minus its gradient, and the preconditioner
is an operator A that one filter inverts. An iteration is

    z = A⁻¹ r                                       the correction
    β = max(0, r·(z - z_old) / (r_old·z_old))
    p = z + β p_old                                 the direction
    v = v + t p                                     where t minimises the functional along p

This is the method PR+ of Nocedal and Wright, Numerical Optimization, section 5.2. Along a line the
functional is a quartic, so its slope is a cubic in t and the line search can be exact. The residual
is updated from the image A p, which obeys the same recurrence as p. So an iteration takes only one
filter.
"""

from typing import TYPE_CHECKING, NamedTuple

from mpfc._core.equations import Iterate
from mpfc._core.line_search import increasing_cubic_root
from mpfc._space import Space
from mpfc._space.fourier import Filter
from mpfc._space.slabs import Array
from mpfc._stepping.implicit.problem import ConvergenceError

if TYPE_CHECKING:  # Only the builds of this module exist at run time.
    from mpfc._core.search import ConjugateGradientPasses

# The functional's slope at a distance t along a direction is
#     linear t + square t² + cube t³ - descent.
# This holds (descent, linear, square, cube), all multiplied by the same positive number.
SlopeAlongLine = tuple[float, float, float, float]


class Workspace(NamedTuple):
    """The arrays that the iteration overwrites, all in one precision."""

    residual: Array
    correction: Array
    direction: Array
    image: Array


class ConjugateGradients:
    """The iteration on `iterate.v`. The caller chooses each distance, and decides when to stop.

    `apply_filter` applies A⁻¹, and `shift` is the constant that stands for dG/dv in A. Only the
    workspace's residual has to be set. Inner products are divided by `size`, the rough size of that
    residual or its correction, to keep them in the range of single precision.

    The attribute `correction` has the measures of the current z, and `beta` is the current β.
    """

    _passes: "ConjugateGradientPasses"

    def __init__(
        self,
        space: Space,
        iterate: Iterate,
        shift: float,
        apply_filter: Filter,
        workspace: Workspace,
        size: float,
    ) -> None:
        self._space = space
        self._iterate = iterate
        self._shift = shift
        self._start_in(workspace, apply_filter, size)
        self.beta = 0.0

    def _start_in(self, workspace: Workspace, apply_filter: Filter, size: float) -> None:
        """Adopt a workspace with the filter of its precision, and precondition its residual."""
        self._workspace = workspace
        self._filter = apply_filter
        self._scale = 1 / size
        kernels = self._space.kernels.in_precision(workspace.residual.dtype).search
        self._passes = kernels.ConjugateGradientPasses(
            self._iterate, self._shift, self._scale, *workspace
        )
        self.correction = self._passes.precondition(apply_filter)

    def new_direction(self) -> SlopeAlongLine:
        """Set p = z + β p_old, and return the functional's slope along it."""
        correction = self.correction
        linear, square, cube = self._passes.update_direction(self.beta, correction.residual_mean)
        # After an exact line search, r is orthogonal to p_old. So r·p is r·z.
        return correction.product, linear, square, cube

    def move(self, distance: float) -> tuple[float, float]:
        """Move v along the direction, and find the new r, z and β. Return the range of dG/dv."""
        old = self.correction
        overlap, slopes, new = self._passes.move(distance, old.residual_mean, self._filter)
        self.correction = new
        self.beta = polak_ribiere(new.product, overlap, old.product)
        return slopes

    def move_and_cast(
        self, distance: float, single: Workspace, single_filter: Filter
    ) -> tuple[float, float]:
        """Do what `move` does, but carry on in a single-precision workspace with its filter.

        The new arrays may share memory with the old correction, which is spent after the move.
        """
        old = self.correction
        old_scale = self._scale
        overlap, slopes, _ = self._passes.move(distance, old.residual_mean)

        double = self._workspace
        single.residual[...] = double.residual
        single.direction[...] = double.direction
        single.image[...] = double.image
        self._start_in(single, single_filter, old.max_norm)

        # The two products from before the cast have to be brought to the new scale.
        self.beta = polak_ribiere(
            self.correction.product,
            overlap / old_scale / old.max_norm,
            old.product / old_scale / old.max_norm,
        )
        return slopes

    def add_correction(self) -> float:
        """End the iteration by adding z to v, and return the sum of v over all cells."""
        return self._passes.add_correction()


def polak_ribiere(product: float, overlap: float, old_product: float | None) -> float:
    """Return β, from the inner products r·z, r·z_old and r_old·z_old. The first step has no old."""
    if not old_product:
        return 0.0
    return max(0.0, (product - overlap) / old_product)


def exact_line_search(slope: SlopeAlongLine, is_convex: bool) -> float:
    """Return the distance to the minimum of a time step's functional along a direction.

    If the functional is not known to be convex, a negative curvature is an error.
    """
    descent, linear, square, cube = slope
    if linear > 0:
        return increasing_cubic_root(descent, linear, square, cube)
    if linear < 0 and not is_convex:
        raise ConvergenceError("the step is too long to have only one solution")
    return 1.0  # Round-off has hidden the curvature.
