"""Exact relations between observables that are measured in different ways.

An estimator that lives on configurations which a run has not met is off by more than its error, and
its own bins cannot show that. A relation that fails proves it, with no exact answer at hand.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyctint._estimate import Estimate
from pyctint.montecarlo._context import Doubt

if TYPE_CHECKING:
    from pyctint.montecarlo._analysis import Analysed

# Errors are added up as if they were fully correlated, so a healthy run stays far below this.
_SIGMAS = 5
# Relative to either side, what the tables and a compressed bath may leave.
_APPROXIMATIONS = 1e-3
_GREEN = ("g_", "sigma_iw")
# They are all measured by probes at a few times, and so miss the same configurations.
_PROBED = ("spin_", "charge_", "density_map")


class _Side(NamedTuple):
    value: float
    error: float


class _Relation(NamedTuple):
    """``left`` equals ``right``, or is ``at_most`` that. If not, the arrays whose names start with
    one of ``concerns`` are in doubt."""

    words: str
    left: _Side
    right: _Side
    concerns: tuple[str, ...]
    at_most: bool = False

    def fails(self) -> bool:
        excess, size = self.left.value - self.right.value, max(abs(self.right.value), 1.0)
        allowed = _SIGMAS * (self.left.error + self.right.error) + _APPROXIMATIONS * size
        return (excess if self.at_most else abs(excess)) > allowed


def _sum(estimate: Estimate, factor: float = 1.0) -> _Side:
    return _Side(factor * float(np.sum(estimate.mean)), abs(factor) * float(np.sum(estimate.error)))


def _relations(part: "Analysed") -> Iterator[_Relation]:
    if "density" not in part:
        return
    context, density, pairs = part.context, _sum(part["density"]), _sum(part["double_occupancy"], 2)
    n, error, each = density.value, 3 * density.error + pairs.error, 1 / context.sites
    # The variances on a site, if it is not polarised and all sites have the same density.
    spin, charge = _Side(n - pairs.value, error), _Side(n + pairs.value - n**2, error)
    if "g_local" in part:
        yield _Relation(
            "-2 G(beta) and the density", _sum(part["g_local"][-1], -2), density, _GREEN
        )
    for name, bound, loose in (("spin", spin, not context.unpolarised), ("charge", charge, True)):
        if (correlation := f"{name}_correlation_equal_time") in part:
            found = _sum(part[correlation][np.diag_indices(context.sites)], each)
            words = f"the {name} correlation on a site and that from the double occupancy"
            yield _Relation(words, found, bound, _PROBED, loose)
    if "density_map" not in part or (own := context.mapped_sites) is None:
        return
    words = "density_map on the interacting sites and the density"
    yield _Relation(words, _sum(part["density_map"][own], each), density, _PROBED)
    if context.sites == 1:
        words = "spin_map_equal_time on the site and that from the double occupancy"
        found = _sum(part["spin_map_equal_time"][own])
        yield _Relation(words, found, spin, _PROBED, not context.unpolarised)
    if "chi_spin_local" in part:
        words = "spin_map_static summed over the interacting sites and chi_spin_local"
        found = _sum(part["spin_map_static"][own])
        yield _Relation(words, found, _sum(part["chi_spin_local"]), _PROBED)


def failed_identities(part: "Analysed") -> list[Doubt]:
    """The first of those that concern the same arrays."""
    doubts: dict[tuple[str, ...], Doubt] = {}
    for each in filter(_Relation.fails, _relations(part)):
        names = [name for name in part.arrays if name.startswith(each.concerns)]
        advice = part.context.advice.get("identity", "Run much longer.")
        message = (
            f"An exact relation fails: {each.words} are {each.left.value:.4g} and "
            f"{each.right.value:.4g}. So {', '.join(names)} may be off by far more than their "
            f"errors, since the run has missed rare configurations. {advice}"
        )
        doubts.setdefault(each.concerns, Doubt(message, names))
    return list(doubts.values())
