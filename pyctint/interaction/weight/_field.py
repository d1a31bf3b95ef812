"""The Hartree-Fock field of the vertices, as a linear map that the kernels can apply."""

from collections import defaultdict
from typing import NamedTuple, Self

import numpy as np

from pyctint._types import Complexes, Integers
from pyctint.interaction.weight._kinds import Kind
from pyctint.interaction.weight._layout import Layout

Element = tuple[int, int, int]


class Field(NamedTuple):
    """F[target] = constant[target] + the sum of coefficient g[source], over elements of the blocks.

    g is a configuration's <c+_column c_row>. F is the slope of the weight for one more vertex of
    any kind in <c+_row c_column>, averaged over the Ising spin. A doubled block's F takes the
    conjugate of g.

    Attributes:
        hops: Whether any leg does.
        orbitals: How many each block has.
        first: Where each block's elements begin, and where the last ones end.
    """

    hops: bool
    orbitals: list[int]
    first: Integers
    row: Integers
    column: Integers
    constant: Complexes
    target: Integers
    source: Integers
    coefficient: Complexes

    @classmethod
    def of(cls, kinds: tuple[Kind, ...], layout: Layout) -> Self:
        """None of the kinds may be retarded."""
        home = {
            orbital: (number, place)
            for number, block in enumerate(layout.blocks)
            for place, orbital in enumerate(block.orbitals.tolist())
        }
        constant: dict[Element, complex] = defaultdict(complex)
        slopes: dict[tuple[Element, Element], complex] = defaultdict(complex)

        def element(a: int, b: int) -> Element:
            return (*home[a], home[b][1])

        for coupling, legs, _ in (kind for kind in kinds if kind.coupling):
            pairs, factor = [legs, legs[::-1]], -coupling
            if layout.doubled:
                pairs, factor = [(legs[0], legs[0])], coupling if layout.holes else factor
            for own, other in pairs:
                direct = element(own.created, own.removed)
                constant[direct] -= factor * other.centre
                slopes[direct, element(other.removed, other.created)] += factor
                if not layout.doubled and home[own.created][0] == home[other.created][0]:
                    exchange = element(own.created, other.removed)
                    slopes[exchange, element(own.removed, other.created)] -= factor
        elements = sorted({each for pair in slopes for each in pair})
        number = {each: k for k, each in enumerate(elements)}
        block, row, column = np.transpose(elements)
        target, source = np.transpose([[number[each] for each in pair] for pair in slopes])
        return cls(
            any(kind.hops for kind in kinds),
            [len(each) for each in layout.orbitals],
            np.searchsorted(block, np.arange(len(layout.blocks) + 1)),
            row,
            column,
            np.array([constant[each] for each in elements]),
            target,
            source,
            np.array([*slopes.values()], complex),
        )
