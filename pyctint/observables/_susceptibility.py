"""Susceptibilities: the weight's curvature in a potential on the lattice, or on its sites alone."""

import math

from pyctint.kernels.measures._traces import Expectation, Response
from pyctint.observables._context import Context
from pyctint.observables._observable import Bench, Formula, Instrument, Missed, Observable, Setup
from pyctint.observables._screening import channel, equals, second_cumulant


def _chi(context: Context, column: str, free: float) -> Formula:
    spin, beta = column.endswith("spin"), context.beta
    slow = column.startswith("slow_")

    def visit(missed: Missed) -> float:
        """One that is measured at all counts for the sweeps until the next measurement."""
        weight = missed.spin if spin else missed.charge
        return max(weight, 2 * context.cadence * missed.sweep) if slow and weight else weight

    return Formula(
        lambda mean: second_cumulant(context, mean, column, spin, not slow),
        free,
        equals=() if slow else equals(context),
        among_equals=column == channel(context),
        scale=beta,
        follows=("delta_chi_spin",) if slow else (),
        # A well-formed moment gives the same value in nearly every sweep, and the rare sweep that
        # breaks it differs by about twice the interacting part. Another sector adds beta.
        unseen=lambda value, missed: 2 * abs(value) * missed.sweep + beta * visit(missed),
    )


class Susceptibility(Observable):
    """Of the whole lattice. Its free part is NaN if that is infinite or too costly."""

    columns = ("spin", "spin_squared", "charge", "charge_squared")
    tails = ("spin_squared", "charge_squared")

    def prepare(self, setup: Setup) -> bool:
        if free := setup.weight.bath.lattice_response():
            shift = setup.weight.shift(lattice=1.0)
            gamma, delta = setup.weight.slope(shift), setup.weight.curvature(shift)
            whole = math.nan if free.susceptibility is None else free.susceptibility
            setup.tables.update(gamma=gamma, delta=delta)
            setup.constants.update(free_susceptibility=whole, free_excess=free.excess)
        return free is not None

    def instrument(self, bench: Bench) -> Instrument:
        bench.responses["lattice"] = Response(bench.tables["gamma"], bench.tables["delta"])
        return Instrument(bench.responses["lattice"])

    def numbers(self, context: Context) -> dict[str, Formula]:
        return {
            f"{prefix}chi_{name}": _chi(context, name, context.constants[free])
            for prefix, free in (("", "free_susceptibility"), ("delta_", "free_excess"))
            for name in ("spin", "charge")
            if not math.isnan(context.constants[free])
        }


class MissingCurvature(Observable):
    """What the lattice's susceptibilities lack because the linear engine's bath is compressed."""

    columns = ("slow_missing",)

    def prepare(self, setup: Setup) -> bool:
        if wanted := bool(setup.weight.levels) and "gamma" in setup.tables:
            setup.tables["missing"] = setup.weight.missing_curvature()
        return wanted

    def instrument(self, bench: Bench) -> Instrument:
        return Instrument(Expectation(bench.tables["missing"], odd=False))


class LocalSusceptibility(Observable):
    """Of the interacting sites. Its first table is the density's."""

    columns = tuple(f"slow_{name}" for name in Susceptibility.columns)
    tails = ("slow_spin_squared",)

    def prepare(self, setup: Setup) -> bool:
        if setup.settings.local:
            free = setup.weight.bath.local_response()
            setup.tables["local_delta"] = setup.weight.tabulate(free.second)
            setup.constants["free_local_susceptibility"] = free.susceptibility
        return setup.settings.local

    def instrument(self, bench: Bench) -> Instrument:
        return Instrument(Response(bench.tables["local_gamma"], bench.tables["local_delta"]))

    def numbers(self, context: Context) -> dict[str, Formula]:
        free = context.constants["free_local_susceptibility"]
        return {"chi_spin_local": _chi(context, "slow_spin", free)}
