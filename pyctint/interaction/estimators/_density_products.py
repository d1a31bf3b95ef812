"""The double occupancy, and the spin and charge correlations between the interacting sites."""

import numpy as np

from pyctint._types import Array, Reals
from pyctint.green import correlation_times
from pyctint.interaction.estimators._context import WeightContext
from pyctint.interaction.estimators._observable import Instrument, KernelInputs, Observable, Setup
from pyctint.kernels.interaction.measures._probes import Probes
from pyctint.montecarlo import Arrays, Completion, Formula, Means

# Without correlations: enough points to average over time, at a small part of a sweep's cost.
_PROBES = 12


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
        return True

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

        pairs = Formula(
            lambda mean: mean.of("slow_pair"),
            control=mismatch,
            unseen=lambda value, missed: missed.charge / (2 * context.sites),
            follows=("delta_chi_spin", "delta_chi_charge"),
        )
        return {"double_occupancy": pairs}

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
