"""The spin and charge correlations between the interacting sites."""

import numpy as np

from pyctint._types import Array, Reals
from pyctint.bath import Bath
from pyctint.green import correlation_times
from pyctint.hybridisation.estimators._observable import Instrument, Observable, Setup, Stored
from pyctint.kernels.hybridisation._configuration import Configuration
from pyctint.kernels.hybridisation.measures._atomic import Correlations
from pyctint.montecarlo import Arrays, Completion


class DensityProducts(Observable):
    mark = "correlations"

    def prepare(self, setup: Setup, bath: Bath) -> None:
        if setup.settings.correlations:
            delays = len(correlation_times(bath.beta))
            setup.parts["correlations"] = 1 + 2 * delays * bath.sites * (bath.sites + 1)

    def instrument(self, setup: Setup, configuration: Configuration) -> Instrument:
        weight = setup.weight
        delays, sites = correlation_times(weight.impurity.beta), weight.impurity.flavours // 2
        kernel = Correlations(delays, weight.fock_code + 2, sites, 1)
        return Instrument(lambda readings: {"correlations": readings.own}, kernel)

    def arrays(self, context: Stored) -> list[Arrays | Completion]:
        tau, sites = correlation_times(context.beta), context.sites

        def connected(sums: Reals) -> list[Reals]:
            weight, products, first = np.split(
                sums[context.part("correlations")], [1, 1 + 2 * len(tau) * sites**2]
            )
            first = first.reshape(2, -1, sites, 1) / weight
            second = products.reshape(2, -1, sites, sites) / weight
            spin, charge = second - first * first[:, :1].swapaxes(2, 3)
            return [spin, spin[0], charge, charge[0]]

        def unseen(means: list[Array], sweeps: float) -> list[Reals]:
            """One pass in which an electron has come or gone."""
            return [np.full(each.shape, context.one_event(sweeps)) for each in means]

        names = (f"{o}_correlation{t}" for o in ("spin", "charge") for t in ("", "_equal_time"))
        return [Arrays(tuple(names), connected, tau=tau, unseen=unseen)]
