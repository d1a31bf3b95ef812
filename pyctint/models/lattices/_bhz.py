"""The BHZ model on a ribbon of the square lattice, with an edge dislocation.

Spin up has h(k) = sin kx tau_x + sin ky tau_y + [M - 2B (2 - cos kx - cos ky)] tau_z, where tau
acts on the two orbitals s of a cell.

The dislocation has glided in from the edge y = 0, between the columns x = -1 and x = 0, and its
Burgers vector is one step along y. So no site is added or taken away: up to the core in row d, the
cell (-1, y) is joined to (0, y - 1) in place of (0, y). That leaves a step in the edge.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyctint._types import Complexes, Integers, Reals
from pyctint.input import BhzModel
from pyctint.models.lattices._tiling import Elements, Quadrant, Site, Tiling

_TAU_X, _TAU_Y, _TAU_Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


@dataclass(frozen=True, eq=False)
class Bhz(Tiling):
    """A ribbon of the BHZ model.

    Attributes:
        distance: The row d of the dislocation's core, or None if there is none.
        hybrid: Whether the orbitals are the sum and the difference of those above. Exchanging
            particles and holes then keeps each in its place, so that U has no sign problem.
    """

    mass: float
    curvature: float
    distance: int | None
    hybrid: bool

    cell_vectors = np.eye(2)
    second_site = np.zeros(2)
    names = ("dislocation", "cut")

    @classmethod
    def of(cls, model: BhzModel) -> "Bhz":
        shape = None if model.length == "inf" else model.length, model.width, False
        hybrid = model.orbitals == "hybrid"
        return cls(*shape, model.mass, model.curvature, model.dislocation_distance, hybrid)

    def core(self) -> list[Site]:
        """The ring of five cells, anticlockwise from the one that has only three neighbours."""
        if (d := self.distance) is None:
            return []
        ring = ((0, d), (0, d + 1), (-1, d + 1), (-1, d), (0, d - 1))
        return [(x, y, s) for x, y in ring for s in (0, 1)]

    def centres(self) -> Reals:
        return (
            np.zeros((0, 2)) if self.distance is None else np.array([[-0.5, self.distance + 0.25]])
        )

    def lines(self) -> list[Reals]:
        return [np.array([centre, [-0.5, -0.5]]) for centre in self.centres()]

    def hops_from(self, start: Site, flip: bool = False) -> Iterator[tuple[list[Site], complex]]:
        x, y, s = start
        for (dx, dy), hop in () if flip else self._steps.items():
            for orbital in (0, 1):
                if self.holds(end := (x + dx, y + dy, orbital)):
                    yield [start, end], hop[orbital, s]

    def defect_elements(self, quadrant: Quadrant = "up") -> Elements:
        elements: Elements = defaultdict(complex)
        if self.distance is None or quadrant == "flip":
            return elements
        hop = self._steps[1, 0] if quadrant == "up" else self._steps[1, 0].conj()
        cut = [(y, y, -1) for y in range(self.distance + 1)]
        joined = [(y, y - 1, 1) for y in range(1, self.distance + 1)]
        for left, right, sign in cut + joined:
            for (a, b), amplitude in np.ndenumerate(sign * hop):
                i, j = self.index((0, right, a)), self.index((-1, left, b))
                elements[i, j] += amplitude
                elements[j, i] += amplitude.conjugate()
        return elements

    def bonds(self, positions: Reals) -> Integers:
        """Between the first orbitals of neighbouring cells."""
        assert self.length is not None
        first = np.arange(0, len(positions), 2)
        x, y, s = self.coordinates(first).T
        slipped = (x == self.length - 1) & (y <= (-1 if self.distance is None else self.distance))
        ends = np.concatenate([self.index((x + 1, y - slipped, s)), self.index((x, y + 1, s))])
        pairs = np.column_stack([np.tile(first, 2), ends])
        steps = np.column_stack([[1] * len(x) + [0] * len(x), [*-1 * slipped, *[1] * len(x)]])
        return pairs[(positions[pairs[:, 1]] - positions[pairs[:, 0]] == steps).all(axis=1)]

    @cached_property
    def _steps(self) -> dict[tuple[int, int], Complexes]:
        """h[R, 0] of spin up."""
        x, y, z = (_TAU_Z, -_TAU_Y, _TAU_X) if self.hybrid else (_TAU_X, _TAU_Y, _TAU_Z)
        steps = {(0, 0): (self.mass - 4 * self.curvature) * z}
        for (dx, dy), tau in (((1, 0), x), ((0, 1), y)):
            steps[dx, dy] = self.curvature * z + 0.5j * tau
            steps[-dx, -dy] = steps[dx, dy].conj().T
        return steps
