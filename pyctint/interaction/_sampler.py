"""From a model to a forecast, and to a plan: the choice of alpha and the route, and the tables."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from pyctint._types import Array, InputError
from pyctint.bath import Bath
from pyctint.input import Settings
from pyctint.interaction._choices import SAFE_DELTA, Choices
from pyctint.interaction._context import Context
from pyctint.interaction._effort import cadence
from pyctint.interaction._plan import Plan
from pyctint.interaction._route import Route, choose_route
from pyctint.interaction._search import Scouts
from pyctint.interaction._tempering import Rung
from pyctint.interaction._tuning import first_guess, tune
from pyctint.interaction._warm_start import WarmStart
from pyctint.interaction.estimators import (
    OBSERVABLES,
    Observable,
    Setup,
    measured,
)
from pyctint.interaction.weight import (
    LARGEST_ORDER,
    Alpha,
    Terms,
    Weight,
    compression_bound,
    make_weight,
    with_real_gauge,
)
from pyctint.models import Interaction
from pyctint.montecarlo import Basis, Forecast, choose_rotation, function_bins, two_particle_bytes

# Tuning, and then the search for hidden sectors, end when these shares of the time are gone.
_TUNING_SHARE, _SEARCH_SHARE = 0.3, 0.7
# Terms that hop need a large delta, which adds vertices and noise: so many times, for each site.
_VERTICES_FOR_A_HOP = 3.5
# The equation of motion gains most on one site, unless the moments are measured too. The second
# figure is for half filling.
_VERTICES_ON_ONE_SITE = 0.8, 0.6


class Sampler:
    """CT-INT for one model. It refuses what no engine that may be used can do."""

    def __init__(self, bath: Bath, interaction: Interaction, settings: Settings) -> None:
        self._model, self._settings = (bath, interaction), settings
        self._take(choose_rotation(bath, interaction, settings))

    def _take(self, rotation: Array | None) -> None:
        """All else is in this basis."""
        self._basis, settings = Basis.of(*self._model, rotation), self._settings
        self._given, self._terms = bath, _ = self._basis.bath, Terms(self._basis.interaction)
        _require_meaningful(bath, self._terms, settings)
        self._bath = with_real_gauge(replace(bath, surroundings=None), self._terms)
        self._choices = Choices(self._bath, self._terms, settings)
        self._symmetry = symmetry = self._choices.symmetry
        apart = settings.sectors == "two" or settings.products
        self._species = symmetry.apart if apart else symmetry.species
        self._guess = first_guess(self._choices)
        vars(self).pop("forecast", None)

    @property
    def cost(self) -> float:
        weight = self._guess
        order = weight.order * (_VERTICES_FOR_A_HOP * self._terms.sites if self._terms.hops else 1)
        if not (self._terms.hops or self._symmetry.positive):
            # The sign may need the safe delta, which only a pilot can tell. Count half of that.
            order += weight.idle_order * max((SAFE_DELTA / weight.delta) ** 2 - 1, 0.0) / 2
        if self._terms.sites == 1 and not self._settings.moments:
            order *= _VERTICES_ON_ONE_SITE[self._symmetry.positive]
        return order**3

    @cached_property
    def forecast(self) -> Forecast:
        weight = self._guess.with_species(self._species)
        bath, settings, around = self._bath, self._settings, self._given.surroundings
        _require_servable(weight)
        more = two_particle_bytes(bath, settings)
        more += 2 * around.green.nbytes if around else 0
        more += 100 * (2 * bath.sites) ** 4 if settings.moments else 0
        size, sites = weight.size(bath.phases is not None), weight.layout.sites
        # For each octave of time: the tables by pairs of orbitals, and T's sums by pairs of legs.
        octave = 18_000 * max(map(len, weight.groups)) ** 2 + 4000 * sites**2
        tables = (1 + bath.mixed) * len(size.shares) * octave
        tables *= np.log2(2 + bath.beta * bath.bandwidth)
        one_bin = 320 * len(weight.species) * bath.green.shape[-1] ** 2
        bins = 3 * min(function_bins(one_bin, settings), 128) * one_bin
        memory = size.memory_bytes(sites * len(bath.basis.poles) // 3) + tables + bins + more
        seconds = size.sweep_seconds(settings.updates)
        return Forecast(Context.expansion, weight.order, int(memory), seconds, weight.engine_name)

    def plan(
        self,
        stored: Context | None = None,
        spent: Callable[[], float] = lambda: 0.0,
        start: object = None,
    ) -> Plan:
        """A ``stored`` context fixes the choices, and a ``start`` may save the tuning."""
        settings, start = self._settings, start if isinstance(start, WarmStart) else None
        if stored is None:
            route = self._new_route(spent, start)
        else:
            if "rotation" in stored.constants or self._basis.rotation is not None:
                self._take(stored.constants.get("rotation"))
            route = self._stored_route(stored, spent)
        weight, around = route.weight, self._given.surroundings
        _require_servable(weight)
        around = around and self._given.shifted(weight.potential).surroundings
        every = cadence(weight, self._symmetry, settings)
        setup = Setup(weight, settings, len(route.rungs) > 0, every, around)
        if self._basis.rotation is not None:
            setup.constants.update(rotation=self._basis.rotation, moved=self._basis.levels)
        offered = measured(stored) if stored else OBSERVABLES
        wanted = [each for each in offered if each.prepare(setup)]
        tables = [weight.green, *setup.tables.values()]
        if stored:
            context = replace(stored, escape_sweeps=route.escape_sweeps)
        else:
            context = self._context(route, setup, wanted, max(table.error for table in tables))
        real = weight.real and all(table.is_real() for table in tables)
        rungs = [Rung.at(weight, beta) for beta in route.rungs]
        start = WarmStart.of(self._choices, route, start)
        return Plan(settings, weight, setup.tables, setup.arrays, real, context, rungs, start)

    def _new_route(self, spent: Callable[[], float], start: WarmStart | None) -> Route:
        choices, hurried = self._choices, False
        if start and (start.is_near(choices) or start.serves(choices)):
            alpha = start.alpha
            tuned = choices.with_bonds(alpha.bonds).weigh(alpha.centre, alpha.delta)
        else:
            tuned, hurried = tune(choices, self._guess, lambda: spent() > _TUNING_SHARE)
        tuned = tuned.with_species(self._species)
        if start and start.is_near(choices):
            return Route(tuned, start.escape_sweeps, start.rungs)
        route = choose_route(choices, tuned, lambda: spent() > _SEARCH_SHARE)
        choices.forget()
        return route._replace(hurried=hurried)

    def _stored_route(self, stored: Context, spent: Callable[[], float]) -> Route:
        alpha = Alpha(stored.centre, stored.delta, stored.hop_delta, stored.bonds)
        weight = make_weight(self._bath, self._terms, alpha, stored.symmetry.species, stored.engine)
        if np.isnan(escape := stored.escape_sweeps):
            # The chains' route is fixed, but the guard should know whether it will do.
            scouts = Scouts(weight, self._symmetry, lambda: spent() > _SEARCH_SHARE)
            escape = scouts.escape_sweeps(
                min([self._bath.beta, *stored.rungs]), len(stored.rungs) > 0
            )
        return Route(weight, escape, stored.rungs, "hurried" in stored.constants)

    def _context(
        self, route: Route, setup: Setup, wanted: list[Observable], table_error: float
    ) -> Context:
        weight, terms = route.weight, self._terms
        in_order = sorted(wanted, key=lambda each: (each.slow, each.summed))
        return Context(
            beta=weight.bath.beta,
            sites=terms.sites,
            columns=tuple(name for each in in_order for name in each.columns),
            parts=setup.parts,
            cadence=setup.cadence,
            slowness=terms.slowness,
            hubbard=terms.interaction.hubbard,
            strength=terms.strength,
            **weight.alpha._asdict(),
            blocks=len(weight.layout.blocks),
            symmetry=replace(self._symmetry, species=weight.species),
            rungs=route.rungs,
            escape_sweeps=route.escape_sweeps,
            table_error=table_error,
            constants=setup.constants | ({"hurried": 1} if route.hurried else {}),
            levels=weight.size(True).levels,
            compression_error=weight.compression_error,
        )


def _require_meaningful(bath: Bath, terms: Terms, settings: Settings) -> None:
    if settings.engine == "linear" and terms.interaction.phonons:
        raise InputError('run.engine = "linear" cannot serve model.phonons: use "auto" or "dense"')
    if settings.sectors == "two" and bath.mixed:
        raise InputError('run.sectors = "two" needs spins that do not mix, and here they do')
    if settings.hop_delta and not terms.hops:
        raise InputError("run.hop_delta has no effect, since every term is a product of densities")


def _require_servable(weight: Weight) -> None:
    if weight.compression_error > (bound := compression_bound(weight.bath)):
        raise InputError(
            f'run.engine = "linear" needs a few levels that give G0 to {bound:.1g}, and '
            f"the best are off by {weight.compression_error:.1g}. An acausal G0 has none: "
            'use run.engine = "auto"'
        )
    if weight.order > (limit := LARGEST_ORDER[weight.engine_name]):
        advice = "lower model.beta, model.U, run.delta or the number of interacting sites"
        linear = weight.order < LARGEST_ORDER["linear"] and not weight.terms.interaction.phonons
        if linear and weight.wanted == "dense":
            advice = f"leave run.engine and run.updates at their defaults, or {advice}"
        raise InputError(
            f"the expected expansion order is {weight.order:,.0f}, and the {weight.engine_name} "
            f"engine's limit is {limit:,}: {advice}"
        )
