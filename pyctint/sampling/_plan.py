"""Everything that the chains of a run share. It is made once and does not depend on the seed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pyctint._types import Array, InputError, Reals
from pyctint.bath import Bath
from pyctint.sampling._context import Context
from pyctint.sampling._effort import cadence, sweep_seconds
from pyctint.sampling._grids import matsubara
from pyctint.sampling._record import Settings
from pyctint.sampling._route import choose_route
from pyctint.sampling._scalars import scalar_names
from pyctint.sampling._scattering import basis_functions, binning_grid, projector
from pyctint.sampling._search import Scouts
from pyctint.sampling._symmetry import Symmetry, find_symmetry, with_real_gauge
from pyctint.sampling._tables import Tabulated, TimeGrid, tabulate
from pyctint.sampling._tempering import Rung
from pyctint.sampling._tuning import first_guess, neutral_choice, tune
from pyctint.sampling._weight import Weight, absorb, guess_order, make_weight

LARGEST_ORDER = 20_000
# Tuning, and then the search for hidden sectors, end when these shares of the time are gone.
_TUNING_SHARE, _SEARCH_SHARE = 0.3, 0.7


@dataclass(frozen=True)
class Forecast:
    """Rough figures for one chain, known before any sampling."""

    order: float
    memory_bytes: int
    sweep_seconds: float


@dataclass(frozen=True, eq=False)
class Plan:
    """``tables`` holds the derivatives of G0 that the measurements need.

    The scattering matrix is binned on ``grid``, and ``projector`` compresses those bins.
    """

    settings: Settings
    weight: Weight
    tables: dict[str, Tabulated]
    real: bool
    order: float
    grid: TimeGrid
    projector: Reals
    physics: Context
    symmetry: Symmetry
    rungs: list[Rung]

    @property
    def context(self) -> dict[str, Array]:
        return self.physics.arrays()

    @property
    def observables(self) -> tuple[str, ...]:
        return scalar_names(self.physics)


def forecast(bath: Bath, interaction: Reals, settings: Settings) -> Forecast:
    """Estimate the order, memory and time, and refuse an order past the limit."""
    symmetry = find_symmetry(bath, interaction)
    centre, delta = first_guess(bath, interaction, settings, symmetry)
    order = guess_order(absorb(bath, interaction, centre), interaction, centre, delta)
    if order > LARGEST_ORDER:
        raise InputError(
            f"the expected expansion order is {order:,.0f}, and the limit is {LARGEST_ORDER:,}: "
            "lower model.beta, model.U, run.delta or the number of interacting sites"
        )
    sectors = 1 if symmetry.mirror and settings.sectors == "auto" else 2
    real = with_real_gauge(bath).phases is not None
    pairs = sectors * len(interaction) ** 2
    matrices = (3 * sectors + 2) * (1.3 * order + 30) ** 2 * (8 if real else 16)
    intervals = 8 * np.log2(2 + bath.beta * bath.bandwidth)
    tables, bins = 14 * 128 * intervals * pairs, 3 * 128 * 8 * 40 * pairs
    seconds = sweep_seconds(order, sectors, real, settings.updates)
    return Forecast(order, int(matrices + tables + bins), seconds)


def make_plan(
    bath: Bath,
    interaction: Reals,
    settings: Settings,
    context: dict[str, Array] | None = None,
    spent: Callable[[], float] = lambda: 0.0,
) -> Plan:
    """Choose alpha and the route, and build the tables.

    A resumed run's ``context`` fixes the choices. ``spent`` tells the share of the run's time that
    is gone.
    """
    forecast(bath, interaction, settings)
    bath = with_real_gauge(bath)
    symmetry = find_symmetry(bath, interaction)

    def give_up() -> bool:
        return spent() > _SEARCH_SHARE

    if context is None:
        tuning = tune(bath, interaction, settings, symmetry, lambda: spent() > _TUNING_SHARE)
        mirror = symmetry.mirror if settings.sectors == "auto" else 0
        tuned = make_weight(bath, interaction, *tuning, mirror)
        neutral = partial(neutral_choice, bath, tuned, settings, symmetry)
        route = choose_route(tuned, neutral, symmetry, settings.tempering, give_up)
        weight = route.weight
    else:
        physics = Context.from_arrays(context)
        weight = make_weight(bath, interaction, physics.centre, physics.delta, physics.mirror)
        if np.isnan(physics.stay):
            # The chains' route is fixed, but the guard should know whether it will do.
            warmest = min([bath.beta, *physics.rungs])
            stay = Scouts(weight, symmetry, give_up).longest_stay(warmest, physics.walks)
            physics = replace(physics, stay=stay)
    bath = weight.bath
    lattice, local, energy = bath.response("lattice"), bath.response("local"), bath.energy()
    assert local is not None
    functions = {"local_gamma": local.first}
    if settings.local:
        functions["local_delta"] = local.second
    if lattice:
        functions |= {"gamma": lattice.first, "delta": lattice.second}
    tables = {name: tabulate(bath, f[: weight.sectors]) for name, f in functions.items()}
    if energy:
        tables["energy"] = tabulate(bath, energy[1][: weight.sectors], size=0.5)  # that of G0
    grid = binning_grid(bath, interaction)
    every_table = [weight.green, *tables.values()]
    if context is None:
        physics = Context(
            beta=bath.beta,
            interaction=interaction,
            centre=weight.centre,
            delta=weight.delta,
            mirror=weight.mirror,
            gauge=symmetry.gauge,
            unpolarised=symmetry.unpolarised,
            half_filled=symmetry.half_filled,
            cadence=cadence(weight.order),
            green=settings.green,
            local=settings.local,
            correlations=settings.correlations,
            frequencies=len(matsubara(bath.beta, settings.frequencies)),
            free_density=float(bath.density().sum(axis=0).mean()),
            free_susceptibility=_or_nan(lattice.susceptibility if lattice else None),
            free_excess=_or_nan(lattice.excess if lattice else None),
            free_local_susceptibility=_or_nan(local.susceptibility),
            free_energy=_or_nan(energy[0] if energy else None),
            energy_constant=weight.constant,
            table_error=max(table.error for table in every_table),
            cutoff=bath.basis.cutoff,
            poles=bath.basis.poles,
            free_green=bath.basis.fit(np.moveaxis(bath.green, 1, 0)),
            functions=basis_functions(grid, bath.basis),
            rungs=route.rungs,
            stay=route.stay,
        )
    rungs = [Rung.at(weight, beta) for beta in physics.rungs]
    return Plan(
        settings,
        weight,
        tables,
        all(table.is_real() for table in every_table),
        weight.order,
        grid,
        projector(grid, physics.poles, physics.functions),
        physics,
        symmetry,
        rungs,
    )


def _or_nan(value: float | None) -> float:
    return np.nan if value is None else value


def same_weight(first: dict[str, Array], second: dict[str, Array]) -> bool:
    """Whether bins made with these two contexts mean the same, and may be pooled."""
    # Pole coefficients of one function differ between machines; the model fixes G0 anyway.
    return first.keys() == second.keys() and all(
        np.shape(first[key]) == np.shape(second[key])
        and np.allclose(first[key], second[key], rtol=1e-6, atol=1e-9, equal_nan=True)
        for key in first.keys() - {"free_green", "table_error", "stay"}
    )
