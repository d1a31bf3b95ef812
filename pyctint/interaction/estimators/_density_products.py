"""The double occupancy, and the spin and charge correlations between the interacting sites."""

import numpy as np

from pyctint._types import Array, Reals
from pyctint.green import correlation_times, join_spins
from pyctint.interaction.estimators._context import WeightContext
from pyctint.interaction.estimators._equal_times import EqualTimes
from pyctint.interaction.estimators._observable import Instrument, KernelInputs, Observable, Setup
from pyctint.kernels.interaction.measures._bridge import Bridge
from pyctint.kernels.interaction.measures._measurement import Products
from pyctint.kernels.interaction.measures._probes import Probes
from pyctint.montecarlo import Arrays, Completion, Formula, Means, Quantity

# Without correlations: enough points to average over time, at a small part of a sweep's cost.
_PROBES = 12


def _double_occupancy(
    context: WeightContext, column: str, control: Quantity | None = None
) -> dict[str, Formula]:
    pairs = Formula(
        lambda mean: mean.of(column),
        control=control,
        unseen=lambda value, missed: missed.charge / (2 * context.sites),
        follows=("delta_chi_spin", "delta_chi_charge"),
    )
    return {"double_occupancy": pairs}


class DensityProducts(Observable):
    columns = ("slow_pair", "slow_vertex")
    parts = ("products", "means")
    tails = ("slow_pair",)

    def prepare(self, setup: Setup) -> bool:
        weight = setup.weight
        sites, delays = weight.bath.sites, correlation_times(weight.bath.beta)
        shift = weight.layout.counted @ [kind.idle for kind in weight.kinds]
        setup.constants["vertex_shift"] = float(shift)
        if setup.settings.correlations:
            setup.parts.update(products=2 * len(delays) * sites**2, means=2 * sites)
        return "rotation" not in setup.constants

    def instrument(self, inputs: KernelInputs) -> Instrument:
        beta, sites = inputs.context.beta, inputs.context.sites
        correlate = "products" in inputs.context.parts
        even = np.linspace(0, beta, -(-_PROBES // sites), endpoint=False)
        delays = correlation_times(beta) if correlate else even
        probes = Probes(inputs.weight.layout, delays, inputs.weight.centre, correlate)

        def flush() -> dict[str, Reals]:
            parts = {"products": probes.products.flatten(), "means": probes.means.flatten()}
            probes.products[...] = probes.means[...] = 0
            return parts

        return Instrument(probes, flush if correlate else dict)

    def numbers(self, context: WeightContext) -> dict[str, Formula]:
        def mismatch(mean: Means) -> Array:
            """The vertex operator from the order, minus the same from the probes."""
            shift = context.constants["vertex_shift"]
            from_order = (shift - mean.of("inverse_couplings") / context.beta) / context.sites
            return from_order - mean.of("slow_vertex")

        return _double_occupancy(context, "slow_pair", mismatch)

    def arrays(self, context: WeightContext) -> list[Arrays | Completion]:
        if "products" not in context.parts:
            return []
        sites, symmetry = context.sites, context.symmetry
        may_be_nonzero = np.array([[not symmetry.unpolarised], [not symmetry.half_filled]])

        def connected(sums: Reals) -> list[Reals]:
            first = context.mean(sums, "means").reshape(2, sites) * may_be_nonzero
            second = context.mean(sums, "products").reshape(2, -1, sites, sites)
            spin, charge = second - first[:, None, :, None] * first[:, None, None, :]
            return [spin, spin[0], charge, charge[0]]

        names = (f"{o}_correlation{t}" for o in ("spin", "charge") for t in ("", "_equal_time"))
        return [Arrays(tuple(names), connected, tau=correlation_times(context.beta))]


class RotatedPairs(Observable):
    """The double occupancy of the given orbitals, where others are sampled."""

    columns = tails = ("slow_given_pair",)

    def prepare(self, setup: Setup) -> bool:
        return "rotation" in setup.constants

    def instrument(self, inputs: KernelInputs) -> Instrument:
        matrices = EqualTimes(inputs)

        def pairs(bridge: Bridge) -> float:
            weights, n = matrices.samples([matrices.probe(bridge)])
            n = join_spins(inputs.context.in_given_basis(n.swapaxes(0, 1)))
            own = np.einsum("xisit->stxi", n.reshape(len(n), *(inputs.context.sites, 2) * 2))
            return float((weights @ (own[0, 0] * own[1, 1] - own[0, 1] * own[1, 0])).mean().real)

        return Instrument(Products(pairs, True), each=3 * matrices.seconds)

    def numbers(self, context: WeightContext) -> dict[str, Formula]:
        return _double_occupancy(context, self.columns[0])
