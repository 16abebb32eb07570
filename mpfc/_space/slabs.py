"""A grid cut into slabs along its first axis, one for each MPI rank, and all that crosses a cut.

A plane is the set of cells with the same first index. This is the only module that sends arrays.
Without a communicator there is one slab, and every method is trivial. The methods that send are
collective: every rank must call them, in the same order.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import NDArray

from mpfc import _ranks
from mpfc._ranks import Team
from mpfc._space import geometry
from mpfc.grid import Grid

Array = NDArray[Any]
T = TypeVar("T")

# These tags keep the kinds of message apart. Ghost planes use 0 and 1, for the sender's two sides.
_ALL_TO_ALL_TAG = 2
_GATHER_TAG = 3


class Slabs:
    """The division of a grid among the ranks, as this rank sees it.

    Rank r holds the planes from `cuts[r]` up to `cuts[r + 1]`.
    """

    traffic: ClassVar[Counter[str]] = Counter()  # what this rank has sent, for benchmarks

    def __init__(self, cuts: Sequence[int], periodic: bool, team: Team | None = None) -> None:
        self.cuts = tuple(cuts)
        self.periodic = periodic
        self.team = team
        self.comm: Any = team.comm if team else None
        self.count = len(cuts) - 1
        self.rank = team.comm.rank if team else 0
        self.is_root = self.rank == 0
        self.own = slice(cuts[self.rank], cuts[self.rank + 1])
        self.planes = self.own.stop - self.own.start
        # The ranks before and after this one, or None where its slab meets no other.
        self.neighbours = tuple(
            other % self.count if team and (periodic or 0 <= other < self.count) else None
            for other in (self.rank - 1, self.rank + 1)
        )

    @classmethod
    def of(cls, grid: Grid) -> "Slabs":
        """Return the slabs of a grid. This sends nothing, so one rank may call it alone."""
        team = grid._team  # noqa: SLF001
        cuts = _ranks.cuts(grid.shape[0], team.comm.size if team else 1)
        return cls(cuts, geometry.periodic(grid)[0], team)

    @property
    def can_halve(self) -> bool:
        """Whether every cut is even, so that no cell of a coarser grid would straddle one."""
        return not any(cut % 2 for cut in self.cuts[:-1])

    def coarsened(self, planes: int) -> "Slabs":
        """Return the slabs of a coarser grid, which has as many planes as this one, or half."""
        cuts = self.cuts if planes == self.cuts[-1] else [(cut + 1) // 2 for cut in self.cuts]
        return Slabs(cuts, self.periodic, self.team)

    def allgather(self, value: T) -> list[T]:
        """Return every rank's value, in the order of the ranks."""
        return [value] if self.comm is None else list(self.comm.allgather(value))

    def stacked(self, numbers: Array) -> Array:
        """Return every rank's array, stacked along a new first axis."""
        if self.comm is None:
            return numbers[None]
        result = np.empty((self.count, *numbers.shape), numbers.dtype)
        self.comm.Allgather(np.ascontiguousarray(numbers), result)
        self.traffic["reductions"] += 1
        return result

    def largest(self, number: float) -> float:
        """Return the largest of the ranks' numbers."""
        return number if self.comm is None else float(self.stacked(np.array([number], float)).max())

    def mean(self, array: Array) -> float:
        """Return the mean over all slabs. Its round-off does not depend on the cuts."""
        plane_sums = np.concatenate(self.allgather(array.reshape(len(array), -1).sum(axis=1)))
        return float(plane_sums.sum() / (plane_sums.size * math.prod(array.shape[1:])))

    def exchange(self, ends: Sequence[Array], ghosts: Sequence[Array]) -> None:
        """Send this slab's two end planes to its neighbours, and fill the ghost planes with theirs.

        A ghost plane on a side that has no neighbour is left as it is.
        """
        requests = []
        in_flight = []  # MPI reads and writes these buffers until the requests are complete
        for side, neighbour in enumerate(self.neighbours):
            if neighbour is None:
                continue
            sent = np.ascontiguousarray(ends[side])
            received = np.empty_like(ends[side], order="C")
            requests.append(self.comm.Irecv(received, neighbour, 1 - side))
            requests.append(self.comm.Isend(sent, neighbour, side))
            in_flight.append((ghosts[side], received, sent))
            self.traffic.update({"ghost messages": 1, "ghost bytes": sent.nbytes})
        for request in requests:
            request.Wait()
        for ghost, received, _ in in_flight:
            ghost[...] = received

    def columns(self, length: int) -> list[slice]:
        """Return each rank's share of the second axis after `transposed`. Some may be empty."""
        edges = [length * rank // self.count for rank in range(self.count + 1)]
        return [slice(start, stop) for start, stop in pairwise(edges)]

    def transposed(self, array: Array) -> Array:
        """Return this rank's share of the field when it is cut along the second axis instead."""
        if self.comm is None:
            return array
        shares = self.columns(array.shape[1])
        own = shares[self.rank]
        result = np.empty((self.cuts[-1], own.stop - own.start, *array.shape[2:]), array.dtype)
        self.all_to_all(
            [array[:, share] for share in shares],
            [result[start:stop] for start, stop in pairwise(self.cuts)],
        )
        return result

    def untransposed(self, array: Array, length: int) -> Array:
        """Undo `transposed`, for a field whose whole second axis has this length."""
        if self.comm is None:
            return array
        result = np.empty((self.planes, length, *array.shape[2:]), array.dtype)
        self.all_to_all(
            [array[start:stop] for start, stop in pairwise(self.cuts)],
            [result[:, share] for share in self.columns(length)],
        )
        return result

    def all_to_all(self, blocks: list[Array], places: list[Array]) -> None:
        """Send `blocks[r]` to each rank r, and put the block that it sends into `places[r]`."""
        places[self.rank][...] = blocks[self.rank]
        for distance in range(1, self.count):
            destination = (self.rank + distance) % self.count
            source = (self.rank - distance) % self.count
            sent = np.ascontiguousarray(blocks[destination])
            place = places[source]
            received = place if place.flags.c_contiguous else np.empty(place.shape, place.dtype)
            self.comm.Sendrecv(
                sent, destination, _ALL_TO_ALL_TAG, received, source, _ALL_TO_ALL_TAG
            )
            if received is not place:
                place[...] = received
            self.traffic.update({"transpose messages": 1, "transpose bytes": sent.nbytes})

    def gathered(self, array: Array) -> Array | None:
        """Return the ranks' arrays joined along the first axis on rank 0, and None elsewhere."""
        if self.comm is None:
            return array
        lengths = self.comm.gather(len(array))
        if not self.is_root:
            self.comm.Send(np.ascontiguousarray(array), 0, _GATHER_TAG)
            return None
        whole = np.empty((sum(lengths), *array.shape[1:]), array.dtype)
        own, *others = np.split(whole, np.cumsum(lengths)[:-1])
        own[...] = array
        for rank, part in enumerate(others, start=1):
            self.comm.Recv(part, rank, _GATHER_TAG)
        return whole

    def pieces(self, array: Array, axis: int, step: int) -> Iterator[tuple[slice, Array]]:
        """Yield the whole field on rank 0 as (range, values), `step` cells of an axis at a time.

        The other ranks yield nothing, but must run through the iterator to send their parts.
        """
        length = self.cuts[-1] if axis == 0 else array.shape[axis]
        if self.comm is None:
            step = length
        for start in range(0, length, step):
            stop = min(start + step, length)
            if axis == 0:
                own = array[max(start - self.own.start, 0) : max(stop - self.own.start, 0)]
            else:
                own = array[(slice(None),) * axis + (slice(start, stop),)]
            piece = self.gathered(own)
            if piece is not None:
                yield slice(start, stop), piece

    def on_root(self, work: Callable[[], T], *streams: Iterator[Any]) -> T:
        """Let rank 0 do the work, and return its result or raise its error on every rank.

        The work may read the `streams`, which come from `pieces`, in the order given.
        """
        if self.comm is None:
            return work()
        result = None
        failure = None
        if self.is_root:
            try:
                result = work()
            except Exception as error:
                failure = error
        # The other ranks send their pieces here, and rank 0 receives any that it left unread.
        for stream in streams:
            for _ in stream:
                pass
        shared_result, shared_failure = self.comm.bcast((result, failure))
        if shared_failure is not None:
            raise failure or shared_failure  # rank 0's own error still has its traceback
        return shared_result  # type: ignore[no-any-return]

    @contextmanager
    def sharing_errors(self) -> Iterator[None]:
        """Share the errors of a block that sends nothing: if one rank fails, all do."""
        own_failure = None
        try:
            yield
        except Exception as error:
            own_failure = error
        for failure in self.allgather(own_failure):
            if failure is not None:
                raise own_failure or failure
