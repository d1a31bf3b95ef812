"""Everything that the chains of a run share. It is made once and does not depend on the seed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pyctint._types import InputError, Reals
from pyctint.bath import Bath
from pyctint.expansion import (
    LARGEST_ORDER,
    Tabulated,
    Weight,
    compression_bound,
    find_symmetry,
    make_weight,
    with_real_gauge,
)
from pyctint.input import Settings
from pyctint.observables import OBSERVABLES, Context, Observable, Setup, measured
from pyctint.sampling._effort import cadence
from pyctint.sampling._route import Route, choose_route
from pyctint.sampling._search import Scouts
from pyctint.sampling._tally import function_bins
from pyctint.sampling._tempering import Rung
from pyctint.sampling._tuning import first_guess, neutral_choice, tune

# Tuning, and then the search for hidden sectors, end when these shares of the time are gone.
_TUNING_SHARE, _SEARCH_SHARE = 0.3, 0.7


@dataclass(frozen=True)
class Forecast:
    """Rough figures for one chain, known before any sampling."""

    order: float
    memory_bytes: int
    sweep_seconds: float
    engine: str


@dataclass(frozen=True, eq=False)
class Plan:
    """``tables`` are those that the observables have asked for."""

    settings: Settings
    weight: Weight
    tables: dict[str, Tabulated]
    real: bool
    context: Context
    rungs: list[Rung]


def is_slow(observable: Observable) -> bool:
    return all(name.startswith("slow_") for name in observable.columns)


def forecast(bath: Bath, interaction: Reals, settings: Settings) -> Forecast:
    """Estimate the order, memory and time, and refuse what no engine that may be used can do."""
    bath = with_real_gauge(bath)
    symmetry = find_symmetry(bath, interaction)
    weight = first_guess(bath, interaction, settings, symmetry)
    weight = replace(weight, blocks=symmetry.blocks_for(settings.sectors))
    _require_servable(weight)
    size, sites = weight.size(bath.phases is not None), len(interaction)
    pairs = size.blocks * sites**2
    intervals = 8 * np.log2(2 + bath.beta * bath.bandwidth)
    tables, one_bin = 22 * 128 * intervals * pairs, 8 * 40 * pairs
    bins = 3 * min(function_bins(one_bin, settings), 128) * one_bin
    memory = size.memory_bytes(sites * len(bath.basis.poles) // 3) + tables + bins
    seconds = size.sweep_seconds(settings.updates)
    return Forecast(weight.order, int(memory), seconds, weight.engine_name)


def _require_servable(weight: Weight) -> None:
    if weight.compression_error > (bound := compression_bound(weight.bath)):
        raise InputError(
            f'run.engine = "linear" needs a few levels that give G0 to {bound:.1g}, and '
            f"the best are off by {weight.compression_error:.1g}. An acausal G0 has none: "
            'use run.engine = "auto"'
        )
    if weight.order > (limit := LARGEST_ORDER[weight.engine_name]):
        other = weight.wanted == "dense" and weight.order < LARGEST_ORDER["linear"]
        raise InputError(
            f"the expected expansion order is {weight.order:,.0f}, and the {weight.engine_name} "
            f"engine's limit is {limit:,}: "
            + other * "leave run.engine and run.updates at their defaults, or "
            + "lower model.beta, model.U, run.delta or the number of interacting sites"
        )


def make_plan(
    bath: Bath,
    interaction: Reals,
    settings: Settings,
    context: Context | None = None,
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
        tuned = tune(bath, interaction, settings, symmetry, lambda: spent() > _TUNING_SHARE)
        tuned = replace(tuned, blocks=symmetry.blocks_for(settings.sectors))
        neutral = partial(neutral_choice, bath, tuned, settings, symmetry)
        route = choose_route(tuned, neutral, symmetry, settings.tempering, give_up)
    else:
        blocks = context.symmetry.blocks
        weight = make_weight(
            bath, interaction, context.centre, context.delta, blocks, context.engine
        )
        if np.isnan(context.stay):
            # The chains' route is fixed, but the guard should know whether it will do.
            scouts, warmest = Scouts(weight, symmetry, give_up), min([bath.beta, *context.rungs])
            context = replace(context, stay=scouts.longest_stay(warmest, len(context.rungs) > 0))
        route = Route(weight, context.stay, context.rungs)
    weight, setup = route.weight, Setup(route.weight, settings, len(route.rungs) > 0)
    _require_servable(weight)
    offered = measured(context) if context else OBSERVABLES
    wanted = [each for each in offered if each.prepare(setup)]
    tables = [weight.green, *setup.tables.values()]
    context = context or Context(
        beta=bath.beta,
        interaction=interaction,
        centre=weight.centre,
        delta=weight.delta,
        symmetry=replace(symmetry, blocks=weight.blocks),
        rungs=route.rungs,
        stay=route.stay,
        cadence=cadence(weight, symmetry),
        table_error=max(table.error for table in tables),
        columns=tuple(name for each in sorted(wanted, key=is_slow) for name in each.columns),
        parts=setup.parts,
        constants=setup.constants,
        levels=weight.size(True).levels,
        compression_error=weight.compression_error,
    )
    real, rungs = all(t.is_real() for t in tables), [Rung.at(weight, b) for b in route.rungs]
    return Plan(settings, weight, setup.tables, real, context, rungs)
