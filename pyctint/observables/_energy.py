"""The energy: H0 from the weight's slope in a scaling of H0, and the vertices from the order."""

from pyctint.kernels.measures._traces import Expectation
from pyctint.observables._context import Context
from pyctint.observables._observable import Bench, Formula, Instrument, Observable, Setup


class Energy(Observable):
    columns = ("slow_energy",)

    def prepare(self, setup: Setup) -> bool:
        if free := setup.weight.bath.energy():
            setup.tables["energy"] = setup.weight.tabulate(free[1], size=0.5)  # that of G0
            setup.constants.update(free_energy=free[0], energy_constant=setup.weight.constant)
        return free is not None

    def instrument(self, bench: Bench) -> Instrument:
        return Instrument(Expectation(bench.tables["energy"], odd=False))

    def numbers(self, context: Context) -> dict[str, Formula]:
        energy = Formula(
            lambda mean: (mean.of("slow_energy") - mean.of("order")) / context.beta,
            context.constants["free_energy"] + context.constants["energy_constant"],
            follows=("delta_chi_spin", "delta_chi_charge"),
        )
        return {"energy": energy}
