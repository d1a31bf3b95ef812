"""The susceptibilities and the energy: derivatives of the weight, in a potential or in a scaling.

Those of the whole lattice add what the host has without the interacting sites.
"""

import numpy as np

from pyctint._types import Array, Reals
from pyctint.bath import Bath
from pyctint.hybridisation.estimators._observable import (
    Instrument,
    Observable,
    Readings,
    Setup,
    Stored,
)
from pyctint.hybridisation.weight import fock_space, local_hamiltonian, outside
from pyctint.kernels.hybridisation._configuration import Configuration
from pyctint.kernels.hybridisation.measures._atomic import Responses
from pyctint.montecarlo import Formula, Means

# In the order of the kernel's sums, after the weight.
_COLUMNS = [f"slow_{o}{p}" for o in ("local_spin", "spin", "charge") for p in ("", "_squared")]
_FEWEST_POINTS = 8


def _unpolarised(setup: Setup, matrices: list[Array]) -> bool:
    """Whether the symmetries make G's trace with each vanish."""
    return all(np.abs(setup.symmetrised(each)).max() < 1e-7 for each in matrices)


class Susceptibilities(Observable):
    mark = "slow_local_spin"

    def prepare(self, setup: Setup, bath: Bath) -> None:
        impurity, constants = setup.weight.impurity, setup.constants
        slopes = [impurity.samples(s[0]) for name, s in impurity.slopes.items() if name == "spin"]
        constants["unpolarised"] = int(_unpolarised(setup, [impurity.spin, *slopes]))
        constants["outside"], constants["local"] = outside(bath), int(setup.settings.local)
        if setup.settings.local or impurity.slopes:
            setup.columns.extend(_COLUMNS if impurity.slopes else _COLUMNS[:2])
        if "energy" in constants["outside"]:
            setup.columns.append("slow_energy")
            setup.operators["energy"] = local_hamiltonian(impurity)[None]

    def instrument(self, setup: Setup, configuration: Configuration) -> Instrument:
        weight, impurity = setup.weight, setup.weight.impurity
        filled, labels = fock_space(impurity.flavours).filled, weight.atom.labels
        signs = impurity.spin.diagonal().real
        each_state = np.column_stack([filled.sum(axis=1), filled @ signs])
        totals = each_state[np.unique(labels, return_index=True)[1]]
        conserved = np.allclose(abs(signs), 1) and np.allclose(totals[labels], each_state)

        def of_blocks(name: str) -> list[tuple]:
            return list(zip(*map(weight.functions, impurity.slopes.get(name, [])), strict=True))

        kernel = Responses(
            totals,
            -1 if conserved else weight.fock_code + 1,
            _FEWEST_POINTS + int(setup.pairs / 2),
            of_blocks("charge"),
            of_blocks("spin"),
            [signs[block[0]] for block in weight.blocks],
            [each for (each,) in of_blocks("energy")] if "energy" in setup.operators else [],
            setup.every,
        )

        def finish(readings: Readings) -> dict[str, Reals]:
            found = dict(zip(_COLUMNS, readings.own.T[1:], strict=False))
            if "energy" in readings.means:
                lines = readings.own[:, -1] / impurity.beta
                found["slow_energy"] = readings.means["energy"][:, 0] + lines
            return found

        return Instrument(finish, kernel, np.copy)

    def numbers(self, context: Stored) -> dict[str, Formula]:
        beta, rest = context.beta, context.constants["outside"]

        def chi(column: str, offset: float) -> Formula:
            spin = column.endswith("spin")
            moves = not (spin and context.constants["unpolarised"])

            def cumulant(mean: Means) -> Array:
                return (mean.of(f"{column}_squared") - moves * mean.of(column) ** 2) / beta

            return Formula(
                cumulant,
                offset,
                scale=beta,
                unseen=lambda value, missed: beta * (missed.spin if spin else missed.charge),
            )

        names = (f"{p}chi_{name}" for p in ("", "delta_") for name in ("spin", "charge"))
        found = {n: chi(f"slow_{n.split('_')[-1]}", rest[n]) for n in names if n in rest}
        if context.constants["local"]:
            found["chi_spin_local"] = chi("slow_local_spin", 0.0)
        if "energy" in rest:
            found["energy"] = Formula(
                lambda mean: mean.of("slow_energy"),
                rest["energy"],
                unseen=lambda value, missed: missed.sweep * context.constants["excitation"] / 4,
                follows=("delta_chi_spin", "delta_chi_charge"),
            )
        return found
