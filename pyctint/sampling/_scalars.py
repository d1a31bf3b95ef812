"""The scalar observables, as functions of the summed columns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyctint._types import Array, Reals
from pyctint.sampling._context import Context
from pyctint.sampling._guard import Coverage
from pyctint.sampling._record import ChainRecord
from pyctint.sampling._tally import EXTREMES
from pyctint.statistics import Binned, Estimator, Pooled, binning_levels, choose_level, gradient

_UNSEEN_SWEEPS = 10


@dataclass(frozen=True, eq=False)
class Scalar:
    """One observable of one ensemble.

    Attributes:
        offset: The exact part, kept out of the jackknife so that it costs no digits.
        levels: The rest, at every bin length; ``chosen`` is the one to quote.
        naive_variance: What the variance would be if measurements were uncorrelated.
        tail_share: The share of that which a few single sweeps make up.
        measurements: How many there were; fewer than the sweeps if it is not measured in each.
        unseen: What an event too rare to have turned up yet could change; part of the error.
    """

    offset: float
    levels: list[Binned]
    chosen: Binned
    naive_variance: float
    tail_share: float
    tau_int: float
    measurements: float
    unseen: float

    @property
    def error(self) -> float:
        return float(np.hypot(self.chosen.error, self.unseen))

    @property
    def mean(self) -> float:
        return self.offset + self.chosen.mean


def scalar_names(context: Context) -> tuple[str, ...]:
    return tuple(_definitions(context, lambda direct, control: direct))


def _definitions(
    context: Context, controlled: Callable[[Estimator, Estimator], Estimator]
) -> dict[str, tuple[float, Estimator]]:
    """Each observable's exact part and the estimator of the rest. A last column counts sweeps."""
    index = {name: k for k, name in enumerate(context.columns())}
    beta, sites = context.beta, context.sites

    def mean(sums: Array, name: str) -> Array:
        weight = "slow_weight" if name.startswith("slow_") else "weight"
        return sums[..., index[name]] / sums[..., index[weight]]

    def susceptibility(channel: str, vanishes: bool) -> Estimator:
        # The first moment is the interacting part alone, so nothing large is ever squared. Where a
        # symmetry makes it 0, a chain that lingers at one sign must not be believed.
        connected = 0 if vanishes else 1
        return lambda s: (mean(s, f"{channel}_squared") - connected * mean(s, channel) ** 2) / beta

    def density(sums: Array) -> Array:
        return mean(sums, "slow_density") * (not context.half_filled) / (beta * sites)

    def vertex_mismatch(sums: Array) -> Array:
        """The vertex operator from the order, minus the same from the probes: 0 on average."""
        shift = np.sign(context.interaction).sum() * context.delta**2
        return (shift - mean(sums, "inverse_couplings") / beta) / sites - mean(sums, "slow_vertex")

    found: dict[str, tuple[float, Estimator]] = {
        "sign": (
            0.0,
            lambda sums: sums[..., index["phase"]] / sums[..., index.get("importance", -1)],
        ),
        "order": (0.0, lambda sums: mean(sums, "order")),
        "density": (1.0 if context.half_filled else context.free_density, density),
        "double_occupancy": (0.0, controlled(lambda s: mean(s, "slow_pair"), vertex_mismatch)),
    }
    spin = susceptibility("spin", context.unpolarised)
    charge = susceptibility("charge", context.half_filled)
    for prefix, free in (("", context.free_susceptibility), ("delta_", context.free_excess)):
        if not np.isnan(free):
            found |= {f"{prefix}chi_spin": (free, spin), f"{prefix}chi_charge": (free, charge)}
    if context.local:
        local = susceptibility("slow_spin", context.unpolarised)
        found["chi_spin_local"] = (context.free_local_susceptibility, local)
    if context.has_energy:
        found["energy"] = (
            context.free_energy + context.energy_constant,
            lambda sums: (mean(sums, "slow_energy") - mean(sums, "order")) / beta,
        )
    return found


def analyse_scalars(
    context: Context, chains: list[ChainRecord], covered: Coverage
) -> dict[str, Scalar]:
    """Every scalar of one ensemble; none if it has too few bins for an error."""
    bins = Pooled.of([(chain.arrays["bins"], chain.arrays["bin_sweeps"]) for chain in chains])
    bins = Pooled(np.column_stack([bins.sums, bins.sweeps]), bins.sweeps, bins.chain)
    columns = context.columns()
    total = bins.sums.sum(axis=0)
    weights = [columns.index("weight"), columns.index("slow_weight")]
    if len(bins) < 2 or not (total[weights].all() and (total - bins.sums)[:, weights].all()):
        return {}
    products = np.zeros((len(total), len(total)))
    products[:-1, :-1] = sum(chain.arrays["products"] for chain in chains)
    products[-1] = products[:, -1] = total
    extremes = np.concatenate([chain.arrays["extremes"] for chain in chains])
    extremes = np.column_stack([extremes, np.ones(len(extremes))])
    slow = np.array([name.startswith("slow_") for name in columns] + [False])

    def controlled(direct: Estimator, control: Estimator) -> Estimator:
        """Add the multiple of a quantity with mean 0 that makes single sweeps scatter least."""
        a, b = gradient(direct, total), gradient(control, total)
        factor = np.clip(-(a @ products @ b) / (b @ products @ b or 1.0), 0.0, 1.0)
        return lambda sums: direct(sums) + factor * control(sums)

    def excess_weights(sums: Array) -> Array:
        """A bridge's weights add up to the bare phase on average, so these have mean 0."""
        phases = [columns.index("phase"), columns.index("slow_phase")]
        return (sums[..., weights] - sums[..., phases]) / sums[..., -1:]

    def without_bridge_noise(estimator: Estimator) -> Estimator:
        """Take out the part of the scatter that goes with the excess weights."""
        a, b = gradient(estimator, total), gradient(excess_weights, total)
        # At a tiny delta their mean is 0 only through rare sweeps. Counting some that have not come
        # yet keeps the factors from resting on the others.
        covariance = b.T @ products @ b + _UNSEEN_SWEEPS * np.eye(2) / total[-1] ** 2
        factors = np.linalg.solve(covariance, b.T @ products @ a)
        return lambda sums: estimator(sums) - excess_weights(sums) @ factors

    def analyse(name: str, offset: float, estimator: Estimator) -> Scalar:
        if name != "sign" and _sum_of_squares(gradient(estimator, total), products):
            estimator = without_bridge_noise(estimator)
        slope = gradient(estimator, total)
        variance = _sum_of_squares(slope, products)
        value = float(estimator(total))
        # A well-formed moment gives the same susceptibility in nearly every sweep. The rare sweep
        # that breaks it differs by about twice the interacting part.
        unseen = float(2 * abs(value) / total[-1]) if "chi" in name else 0.0
        if "chi" in name:
            unseen += context.beta * (covered.spin if "spin" in name else covered.charge)
        elif name in ("density", "double_occupancy") and variance:
            unseen += covered.charge / context.sites
        if variance == 0:
            exact = Binned(bins, value, np.zeros(len(bins)), 0.5)
            return Scalar(offset, [exact], exact, 0.0, 0.0, 0.5, total[-1], unseen)
        # Count the autocorrelation time in sweeps, also for what is not measured in every one.
        per_sweep = _sum_of_squares(
            np.where(slow, slope / np.sqrt(context.cadence), slope), products
        )
        levels = binning_levels(estimator, bins, per_sweep or variance)
        chosen = choose_level(levels)
        # A sweep in which one particle comes or goes is an ordinary rare event, and no heavy tail.
        ordinary = 2 * (context.beta if "chi" in name else 1.0) / total[-1]
        tails = np.sort((extremes @ slope) ** 2)[-EXTREMES:].sum() / (
            variance + unseen**2 + ordinary**2
        )
        count = total[-1] * per_sweep / variance
        return Scalar(offset, levels, chosen, variance, float(tails), chosen.tau, count, unseen)

    return {
        name: analyse(name, *parts) for name, parts in _definitions(context, controlled).items()
    }


def _sum_of_squares(slope: Reals, products: Reals) -> float:
    """Of the sweeps' linearised deviations; 0 if it is lost in rounding."""
    value = float(slope @ products @ slope)
    return value if value > 1e-14 * (np.abs(slope) @ np.abs(products) @ np.abs(slope)) else 0.0
