"""The sign and the order, and what the density matrix gives: densities, and itself."""

from functools import cache

import numpy as np

from pyctint._types import Array, Reals
from pyctint.bath import Bath
from pyctint.green import hermitian_part
from pyctint.hybridisation.estimators._observable import (
    Instrument,
    Observable,
    Readings,
    Setup,
    Stored,
)
from pyctint.hybridisation.estimators._operators import double_occupancy, fock_rotation
from pyctint.hybridisation.weight import fock_space
from pyctint.kernels.hybridisation._configuration import Configuration
from pyctint.kernels.hybridisation.measures._counts import Counts
from pyctint.montecarlo import Arrays, Completion, Formula

# The jackknife of a matrix on the whole Fock space takes long.
_MOST_BINS = 32


class Order(Observable):
    """The column ``pairs`` counts the operators of every configuration, without a phase."""

    mark = "order"

    def prepare(self, setup: Setup, bath: Bath) -> None:
        setup.columns.extend(("weight", "closed", "order", "pairs"))

    def instrument(self, setup: Setup, configuration: Configuration) -> Instrument:
        def finish(readings: Readings) -> dict[str, Reals]:
            weight, closed, order, pairs, *_ = readings.own.T
            return {"weight": weight, "closed": closed, "order": order, "pairs": pairs}

        return Instrument(finish, Counts(), np.copy)

    def numbers(self, context: Stored) -> dict[str, Formula]:
        return {
            "sign": Formula(lambda mean: mean.total("weight") / mean.total("closed")),
            "order": Formula(lambda mean: mean.of("order")),
        }


class Occupations(Observable):
    """The columns ``slow_excess_*`` hold what a flavour has more than its images have."""

    mark = "slow_density"

    def prepare(self, setup: Setup, bath: Bath) -> None:
        impurity = setup.weight.impurity
        unit, operator = np.eye(impurity.flavours), fock_space(impurity.flavours).operator
        found = {
            "slow_weight": operator(1.0),
            "slow_density": operator(one=unit / bath.sites),
            "slow_pair": double_occupancy(impurity),
        }
        for flavour, filled in enumerate(map(np.diag, unit)):
            if np.abs(excess := filled - setup.symmetrised(filled)).max() > 1e-6:
                found[f"slow_excess_{flavour}"] = operator(one=excess)
        setup.columns.extend(found)
        setup.shared["occupations"], setup.operators["occupations"] = (
            [*found],
            np.array([*found.values()]),
        )

    def instrument(self, setup: Setup, configuration: Configuration) -> Instrument:
        names = setup.shared["occupations"]
        return Instrument(lambda found: dict(zip(names, found.means["occupations"].T, strict=True)))

    def numbers(self, context: Stored) -> dict[str, Formula]:
        def of(column: str) -> Formula:
            return Formula(
                lambda mean: mean.of(column),
                unseen=lambda value, missed: missed.sweep / (2 * context.sites),
                follows=("delta_chi_charge",),
            )

        return {"density": of("slow_density"), "double_occupancy": of("slow_pair")}


class ManyBody(Observable):
    mark = "density_matrix"

    def prepare(self, setup: Setup, bath: Bath) -> None:
        if setup.settings.density_matrix:
            states, setup.shared["elements"] = setup.layout.elements()
            setup.constants["fock_states"] = states.astype(np.int16)
            setup.constants["rotation"] = setup.weight.impurity.rotation
            setup.parts["density_matrix"] = setup.shared["elements"].size

    def instrument(self, setup: Setup, configuration: Configuration) -> Instrument:
        positions = setup.shared["elements"].ravel()
        return Instrument(lambda found: {"density_matrix": found.density_matrix[positions]})

    def arrays(self, context: Stored) -> list[Arrays | Completion]:
        states, size = context.constants["fock_states"], 4**context.sites
        rotation = cache(lambda: fock_rotation(context.constants["rotation"]))

        def many_body(sums: Reals) -> list[Array]:
            parts = context.mean(sums, "density_matrix").reshape(-1, len(states))
            matrix = np.zeros((size, size), complex)
            matrix[*states.T] = np.array([1, 1j])[: len(parts)] @ parts
            return [hermitian_part(rotation() @ (rotation() @ matrix).conj().T)]

        def unseen(means: list[Array], sweeps: float) -> list[Reals]:
            """A sweep in a state that has not been met, for every element that is measured."""
            measured, sizes = np.zeros((size, size)), abs(rotation())
            measured[*states.T] = 1.0
            return [(sizes @ (sizes @ measured).T > 1e-12) / sweeps]

        return [
            Arrays(("density_matrix",), many_body, most_bins=_MOST_BINS, unseen=unseen, costly=True)
        ]
