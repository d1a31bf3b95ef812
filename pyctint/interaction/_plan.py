"""Everything that the chains of a run share. It is made once and does not depend on the seed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pyctint._types import Array, InputError
from pyctint.bath import Bath
from pyctint.input import Settings
from pyctint.interaction._effort import cadence
from pyctint.interaction._route import Route, choose_route
from pyctint.interaction._search import Scouts
from pyctint.interaction._tempering import Rung
from pyctint.interaction._tuning import first_guess, neutral_choice, tune
from pyctint.interaction._warm_start import WarmStart
from pyctint.interaction.estimators import (
    OBSERVABLES,
    Context,
    Observable,
    Setup,
    measured,
    two_particle_bytes,
)
from pyctint.interaction.weight import (
    LARGEST_ORDER,
    Alpha,
    Species,
    Symmetry,
    Tabulated,
    Terms,
    Weight,
    compression_bound,
    find_symmetry,
    make_weight,
    with_real_gauge,
)
from pyctint.models import Interaction
from pyctint.montecarlo import function_bins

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
    """``tables`` and ``arrays`` are those that the observables have asked for."""

    settings: Settings
    weight: Weight
    tables: dict[str, Tabulated]
    arrays: dict[str, Array]
    real: bool
    context: Context
    rungs: list[Rung]
    warm_start: WarmStart


def is_slow(observable: Observable) -> bool:
    return all(name.startswith("slow_") for name in observable.columns)


def _prepare(bath: Bath, interaction: Interaction) -> tuple[Bath, Terms, Symmetry]:
    """The bath comes in a real gauge if it has one, and without its surroundings."""
    terms = Terms(interaction)
    bath = with_real_gauge(replace(bath, surroundings=None), terms)
    return bath, terms, find_symmetry(bath, terms)


def _species(symmetry: Symmetry, settings: Settings) -> tuple[Species, ...]:
    return symmetry.apart if settings.sectors == "two" or settings.products else symmetry.species


def forecast(bath: Bath, interaction: Interaction, settings: Settings) -> Forecast:
    """Estimate the order, memory and time, and refuse what no engine that may be used can do."""
    mapped = bath.surroundings.green.nbytes if bath.surroundings else 0
    return _forecast(*_prepare(bath, interaction), settings, 2 * mapped)


def _forecast(
    bath: Bath, terms: Terms, symmetry: Symmetry, settings: Settings, more_bytes: int = 0
) -> Forecast:
    if settings.engine == "linear" and terms.interaction.phonons:
        raise InputError('run.engine = "linear" cannot serve model.phonons: use "auto" or "dense"')
    if settings.sectors == "two" and bath.mixed:
        raise InputError('run.sectors = "two" needs spins that do not mix, and here they do')
    if settings.hop_delta and not terms.hops:
        raise InputError("run.hop_delta has no effect, since every term is a product of densities")
    more_bytes += two_particle_bytes(terms.sites, settings.two_particle)
    weight = first_guess(bath, terms, settings, symmetry)
    weight = replace(weight, species=_species(symmetry, settings))
    _require_servable(weight)
    size, sites = weight.size(bath.phases is not None), weight.layout.sites
    pairs = (1 + bath.mixed) * len(size.shares) * sites**2
    intervals = 8 * np.log2(2 + bath.beta * bath.bandwidth)
    tables = 22 * 128 * intervals * pairs
    one_bin = 8 * 40 * len(weight.species) * bath.green.shape[-1] ** 2
    bins = 3 * min(function_bins(one_bin, settings), 128) * one_bin
    memory = size.memory_bytes(sites * len(bath.basis.poles) // 3) + tables + bins + more_bytes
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
        other = other and not weight.terms.interaction.phonons
        raise InputError(
            f"the expected expansion order is {weight.order:,.0f}, and the {weight.engine_name} "
            f"engine's limit is {limit:,}: "
            + other * "leave run.engine and run.updates at their defaults, or "
            + "lower model.beta, model.U, run.delta or the number of interacting sites"
        )


def make_plan(
    bath: Bath,
    interaction: Interaction,
    settings: Settings,
    context: Context | None = None,
    spent: Callable[[], float] = lambda: 0.0,
    warm_start: WarmStart | None = None,
) -> Plan:
    """Choose alpha and the route, and build the tables.

    A resumed run's ``context`` fixes the choices, and a ``warm_start`` may save the tuning.
    ``spent`` tells the share of the run's time that is gone.
    """
    surrounded, (bath, terms, symmetry) = bath, _prepare(bath, interaction)
    _forecast(bath, terms, symmetry, settings)

    def give_up() -> bool:
        return spent() > _SEARCH_SHARE

    if context is None:
        if warm_start and warm_start.serves(bath, interaction, settings, symmetry):
            tuned = make_weight(bath, terms, warm_start.alpha, symmetry.species, settings.engines)
        else:
            tuned = tune(bath, terms, settings, symmetry, lambda: spent() > _TUNING_SHARE)
        tuned = replace(tuned, species=_species(symmetry, settings))
        neutral = partial(neutral_choice, bath, tuned, settings, symmetry)
        route = choose_route(tuned, neutral, symmetry, settings.tempering, give_up)
    else:
        alpha = Alpha(context.centre, context.delta, context.hop_delta, context.bonds)
        weight = make_weight(bath, terms, alpha, context.symmetry.species, context.engine)
        if np.isnan(context.escape_sweeps):
            # The chains' route is fixed, but the guard should know whether it will do.
            scouts, warmest = Scouts(weight, symmetry, give_up), min([bath.beta, *context.rungs])
            context = replace(
                context, escape_sweeps=scouts.escape_sweeps(warmest, len(context.rungs) > 0)
            )
        route = Route(weight, context.escape_sweeps, context.rungs)
    weight = route.weight
    around = surrounded.surroundings and surrounded.shifted(weight.potential).surroundings
    setup = Setup(weight, settings, len(route.rungs) > 0, around)
    _require_servable(weight)
    offered = measured(context) if context else OBSERVABLES
    wanted = [each for each in offered if each.prepare(setup)]
    tables = [weight.green, *setup.tables.values()]
    context = context or Context(
        beta=bath.beta,
        interaction=interaction.hubbard,
        strength=terms.strength,
        slowness=terms.slowness,
        centre=weight.centre,
        delta=weight.delta,
        hop_delta=weight.alpha.hop_delta,
        bonds=weight.alpha.bonds,
        blocks=len(weight.layout.blocks),
        symmetry=replace(symmetry, species=weight.species),
        rungs=route.rungs,
        escape_sweeps=route.escape_sweeps,
        cadence=cadence(weight, symmetry, settings),
        table_error=max(table.error for table in tables),
        columns=tuple(name for each in sorted(wanted, key=is_slow) for name in each.columns),
        parts=setup.parts,
        constants=setup.constants,
        levels=weight.size(True).levels,
        compression_error=weight.compression_error,
    )
    real = weight.real and all(table.is_real() for table in tables)
    rungs = [Rung.at(weight, beta) for beta in route.rungs]
    warm_start = WarmStart.of(bath, weight, settings, symmetry, warm_start)
    return Plan(settings, weight, setup.tables, setup.arrays, real, context, rungs, warm_start)
