"""Which moves a chain makes, and how often. No choice here changes an expectation value."""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np

from pyctint._types import Array, Reals
from pyctint.hybridisation.weight import Weight
from pyctint.kernels.hybridisation._configuration import Configuration
from pyctint.kernels.hybridisation._sweep import Step
from pyctint.kernels.hybridisation.moves._legs import Legs
from pyctint.kernels.hybridisation.moves._whole import Domain, Exchange, Origin
from pyctint.kernels.hybridisation.moves._window import Windows

# The kernel draws a kind of move, and an operator to insert, from so many equal slots.
_SLOTS = 64
_OPERATORS_IN_A_WINDOW, _TRIES_IN_A_WINDOW = 6, 16
_FEWEST_TRIES = 32
# Long pairs are accepted less often than short ones, but change more.
_STRETCH = 1.5


class Tuning(NamedTuple):
    """What a pilot run finds.

    Attributes:
        pairs: The mean number of pairs of operators.
        worm_weight, open_weight, legs_weight: See `Configuration`.
    """

    pairs: float
    worm_weight: float
    open_weight: float
    legs_weight: float


@dataclass(frozen=True, eq=False)
class Proposals:
    """For the kernel `Windows`.

    Attributes:
        windows: How many make up beta.
        tries, open_tries: The proposals in each, and those with an open end in the last.
        shares: Of the slots, by the kind of move.
        likely: By (subspace, slot), the first code of a pair to insert there; -1 if there is none.
        chance, length: By (subspace, code), its share of the slots, and the pair's median length.
        pairs, worm_pairs: Rows of an earlier and a later code, with a line and without.
        shortest: Above it, the logarithm of the length of those pairs is uniform.
        step: The median of a short shift.
    """

    windows: int
    tries: int
    open_tries: int
    shares: dict[str, int]
    likely: Array
    chance: Reals
    length: Reals
    pairs: Array
    worm_pairs: Array
    shortest: float
    step: float

    @classmethod
    def of(cls, weight: Weight, tuning: Tuning) -> Self:
        impurity = weight.impurity
        windows = max(round(2 * tuning.pairs / _OPERATORS_IN_A_WINDOW), 1)
        tries = max(_TRIES_IN_A_WINDOW, _FEWEST_TRIES // windows)
        rate, length = _excursions(weight, tuning.pairs)
        likely, chance = _slots(rate)
        bathed = impurity.lines.diagonal()
        together = np.zeros_like(weight.joined)
        for block in weight.blocks:
            together[np.ix_(block, block)] = np.outer(bathed[block], bathed[block])
        if not bathed.any():
            shares = {"shift": 16, "worm": 48}
        elif np.triu(together, 1).any():
            shares = {
                "insert": 12,
                "remove": 12,
                "shift": 6,
                "pair": 12,
                "two_pairs": 20,
                "worm": 2,
            }
        else:
            shares = {"insert": 28, "remove": 28, "shift": 4, "pair": 2, "worm": 2}
        typical = float(np.median(length[rate > 0])) if rate.any() else 1 / impurity.width
        return cls(
            windows,
            tries,
            max(tries, windows) * weight.opens,
            shares,
            likely,
            chance,
            length,
            _pairs(together),
            _pairs(weight.joined),
            min(typical, 2 / impurity.width, impurity.beta),
            typical,
        )


def _pairs(allowed: Array) -> Array:
    rows = np.argwhere(allowed) * 2 + [0, 1]
    return np.ascontiguousarray(np.concatenate([rows, rows[:, ::-1]]), np.int8)


def _excursions(weight: Weight, pairs: float) -> tuple[Reals, Reals]:
    """By (subspace, first code), a pair's weight summed over its length, and a length to propose.

    It is the line times the atom's decay, cut short by the next operator of the same flavour.
    """
    impurity, atom, codes = weight.impurity, weight.atom, weight.fock_code
    beta, target = impurity.beta, atom.target[:-1, :codes]
    t = np.geomspace(min(0.01 / impurity.width, beta / 100), beta / 2, 32)
    own = np.einsum("paa->pa", impurity.hybridisation).real
    lines = np.abs([impurity.basis.in_time(own, x) for x in (t, beta - t)])
    lines = lines.transpose(2, 0, 1).reshape(codes, -1) * np.gradient(t)
    cost = np.maximum(np.append(atom.lowest, 0)[target] - atom.lowest[:, None], 0)
    cost += 2 * (pairs + 1) / (beta * impurity.flavours)
    sums = np.cumsum(lines * np.exp(-np.minimum(cost[..., None] * t, 50)), axis=-1)
    median = t[(sums < sums[..., -1:] / 2).sum(axis=-1)]
    return sums[..., -1] * atom.strength[:, :codes], _STRETCH * median


def _slots(rate: Reals) -> tuple[Array, Reals]:
    """Each possible code gets one slot, and the others go by the rates."""
    possible = rate > 0
    sums = np.cumsum(rate, axis=1)
    spare = _SLOTS - possible.sum(axis=1, keepdims=True)
    ends = np.rint(spare * sums / np.maximum(sums[:, -1:], 1e-300)) + possible.cumsum(axis=1)
    likely = (np.arange(_SLOTS)[:, None] >= ends[:, None]).sum(axis=-1)
    likely[likely == rate.shape[1]] = -1
    return likely.astype(np.int8), np.diff(ends, axis=1, prepend=0) / _SLOTS


def _exchanges(weight: Weight) -> tuple[list[Array], list[Array]]:
    """Maps of the codes that are their own inverses: those of flavours, and those with holes."""
    size, same = weight.impurity.flavours, np.arange(weight.impurity.flavours)

    def swapped(*pairs: tuple[int, int]) -> Array:
        image = same.copy()
        for a, b in pairs:
            image[[a, b]] = b, a
        return image

    images = [same ^ 1] * size
    images += [swapped((a, b), (a + 1, b + 1)) for a, b in combinations(same[::2], 2)]
    images += [swapped(pair) for pair in combinations(range(size), 2)]
    # Where the spins mix, flavours of equal energy stand by their S_z, which time reverses.
    levels = np.diff(weight.impurity.one_body.diagonal().real)
    groups = np.split(same, 1 + np.flatnonzero(np.abs(levels) > 1e-7 * weight.impurity.width))
    images += [np.concatenate([group[::-1] for group in groups])] * (size // 2)
    codes = np.arange(2 * size)
    holes = [codes ^ 1, *(codes ^ (codes // 4 == site) for site in range(size // 2))]
    holes += [codes ^ (codes // 2 == flavour) for flavour in same]
    return [2 * image[codes // 2] + codes % 2 for image in images], holes


def moves(weight: Weight, tuning: Tuning, configuration: Configuration) -> list[Step]:
    """Every move of a pass but the `Reconnection`. The first is `Windows`."""
    configuration.worm_weight, configuration.open_weight = tuning.worm_weight, tuning.open_weight
    configuration.legs_weight, proposals = tuning.legs_weight, Proposals.of(weight, tuning)
    legs, tries = [], _FEWEST_TRIES + proposals.windows
    if weight.quartets is not None:
        legs.append(Legs(weight.quartets, weight.impurity.beta, proposals.shortest, tries))
    flavours, holes = _exchanges(weight)
    same = [np.arange(weight.fock_code)] * (len(flavours) // 2)
    # They matter most for the moment of a single orbital, whose lines share few determinants.
    domains = 2 + round(tuning.pairs * (2 / weight.impurity.flavours) ** 2)
    return [
        Windows(configuration, proposals),
        *legs,
        Origin(),
        Exchange(configuration, np.array(flavours + holes + same, np.int8), 2),
        Domain(np.array(flavours + holes[:1], np.int8), domains),
    ]
