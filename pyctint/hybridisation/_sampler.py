"""From a model to a forecast, and to a plan: the basis, the pilot run, and the observables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyctint._result import Result
from pyctint._types import InputError
from pyctint.bath import Bath
from pyctint.hybridisation._chain import Chain
from pyctint.hybridisation._context import Context
from pyctint.hybridisation._effort import (
    modelled_cost,
    modelled_seconds,
    pass_seconds,
    passes_in_a_sweep,
)
from pyctint.hybridisation._pilot import Pilot, State, run_pilot
from pyctint.hybridisation._proposals import Tuning
from pyctint.hybridisation.estimators import OBSERVABLES, Layout, Setup
from pyctint.hybridisation.weight import (
    Impurity,
    Weight,
    candidate_bases,
    determinant_blocks,
    invariant_matrices,
    off_diagonal,
    rough_order,
)
from pyctint.input import Settings
from pyctint.models import Interaction
from pyctint.montecarlo import ChainRecord, Forecast, two_particle_bytes

_MOST_SITES = 5
# In one determinant. A pass then takes minutes.
_MOST_LINES = 4000
# A bath's poles reach four times as far as its levels do. Far beyond lies a band with no edge.
_UNRESOLVED = 40
# No other basis is tried if the user's has this sign.
_GOOD_SIGN = 0.85
# The two-particle function is noisier here, against CT-INT's, than Sigma is.
_FOR_G2 = 10
# Every rank gets them all. Further chains share these starts.
_MOST_STARTS = 64


class WarmStart(NamedTuple):
    """Which candidate basis an earlier run chose, its tuning, and its chains' last states."""

    beta: float
    flavours: int
    basis: int
    tuning: Tuning
    states: list[State]


@dataclass(frozen=True, eq=False)
class Plan:
    """``basis`` counts the candidate bases, and the chains begin from the ``starts``."""

    context: Context
    setup: Setup
    basis: int
    starts: list[State]
    warm_started: bool

    def chain(self, seed: int, stream: int, ranks: int) -> Chain:
        return Chain(self, seed, stream, ranks)

    def hand_on(self, chains: list[ChainRecord], result: Result) -> WarmStart | None:
        held = (chain.arrays for chain in chains[:_MOST_STARTS] if "operators" in chain.arrays)
        states, context = [(each["operators"], each["outer"]) for each in held], self.context
        start = WarmStart(context.beta, 2 * context.sites, self.basis, context.tuning, states)
        return start if states else None


class Sampler:
    """CT-HYB for one model."""

    def __init__(self, bath: Bath, interaction: Interaction, settings: Settings) -> None:
        _require_servable(bath, interaction, settings)
        self._bath, self._settings = bath, settings
        self._given = given = Impurity.of(
            bath, interaction, settings.correlations or settings.maps is not False
        )
        orders = rough_order(given)
        lines = [float(orders[block].sum()) for block in determinant_blocks(given)]
        if max(lines) > _MOST_LINES:
            raise InputError(
                f"the hybridisation expansion would have about {max(lines):,.0f} lines in one "
                f"determinant, and its limit is {_MOST_LINES:,}: lower model.beta"
            )
        order, width = sum(lines), 1 if given.real else 2
        states = _typical_subspace(given, bath.mixed)
        seconds = modelled_seconds(order, [each / (order or 1) for each in lines], states, width)
        memory = 4e7 + 8 * width * (4 * np.square(lines).sum() + 40 * 4**bath.sites * states)
        memory += two_particle_bytes(bath, settings)
        sweep_seconds = seconds * passes_in_a_sweep(seconds)
        self.cost = modelled_cost(given, order) * (_FOR_G2 if settings.two_particle else 1)
        self.forecast = Forecast(Context.expansion, order, int(memory), sweep_seconds)

    def plan(
        self,
        stored: Context | None = None,
        spent: Callable[[], float] = lambda: 0.0,
        start: object = None,
    ) -> Plan:
        """A ``stored`` context fixes the choices, and a ``start`` shortens the pilot run."""
        given, bath = self._given, self._bath
        if not (isinstance(start, WarmStart) and start[:2] == (given.beta, given.flavours)):
            start = None
        if stored:
            weight = Weight.of(given.rotated(stored.rotation), self._settings)
            assert weight is not None
            return Plan(stored, self._setup(weight, stored.tuning), 0, [], False)
        basis, weight, pilot = self._choose(start)
        setup = self._setup(weight, pilot.tuning)
        context = Context(
            beta=bath.beta,
            sites=bath.sites,
            columns=tuple(setup.columns),
            parts=setup.parts,
            mixed=bath.mixed,
            passes=setup.passes,
            constants=setup.constants,
            rotation=weight.impurity.rotation,
            tuning=pilot.tuning,
            blocks=len(weight.blocks),
            table_error=weight.table_error,
        )
        if start and pilot.warm:
            return Plan(context, setup, basis, start.states, True)
        return Plan(context, setup, basis, [pilot.state], False)

    def _choose(self, start: WarmStart | None) -> tuple[int, Weight, Pilot]:
        """A basis in which h and Delta are diagonal, or else the one whose pilot run does best."""
        bases = candidate_bases(self._given)[: 1 if self._settings.basis == "given" else None]
        options = dict(enumerate(map(self._given.rotated, bases)))
        settled = [k for k, each in options.items() if not off_diagonal(each)]
        settled += [start.basis] if start and start.basis in options else []
        invariant = invariant_matrices(self._given, self._settings.symmetrise)
        best: tuple[int, Weight, Pilot] | None = None
        for k in dict.fromkeys([*settled, *options]):
            if (weight := Weight.of(options[k], self._settings, invariant)) is None:
                continue
            earlier = (start.tuning, start.states[0]) if start and start.basis == k else None
            pilot = run_pilot(weight, earlier)
            if k in settled or (best is None and pilot.sign > _GOOD_SIGN):
                return k, weight, pilot
            if best is None or _merit(weight, pilot, -1) > _merit(*best[1:], 1):
                best = k, weight, pilot
        assert best is not None
        return best

    def _setup(self, weight: Weight, tuning: Tuning) -> Setup:
        setup = Setup(
            weight,
            self._settings,
            Layout(weight),
            tuning.pairs,
            passes_in_a_sweep(pass_seconds(weight, tuning)),
            2,
        )
        setup.constants["excitation"] = np.abs(weight.impurity.vertex).max() + 10 / self._bath.beta
        for observable in OBSERVABLES:
            observable.prepare(setup, self._bath)
        return setup


def _merit(weight: Weight, pilot: Pilot, sigmas: int) -> float:
    """The squared sign for each second, with the sign moved by so many of its errors."""
    error = np.sqrt(2 * max(1 - pilot.sign**2, 0) / max(pilot.samples, 1))
    return max(pilot.sign + sigmas * error, 0.0) ** 2 / pass_seconds(weight, pilot.tuning)


def _typical_subspace(given: Impurity, mixed: bool) -> float:
    """Its number of states, from the kinds of terms alone."""
    densities = np.count_nonzero(np.einsum("abab->ab", given.vertex))
    hopping, sites = np.triu(given.one_body, 1).any(), given.flavours // 2
    if hopping:
        return 4**sites / (4 + 2 * sites if mixed else 4 + 3 * sites)
    others = np.count_nonzero(given.vertex) - 2 * densities
    return 1.0 if not others else 1.4**sites if others <= 8 * sites**2 else 4**sites / 64


def _require_servable(bath: Bath, interaction: Interaction, settings: Settings) -> None:
    causes = {
        "model.phonons": bool(interaction.phonons),
        f"{bath.sites} interacting orbitals; its limit is {_MOST_SITES}": bath.sites > _MOST_SITES,
        "a model with no interacting sites": not bath.sites,
        "an infinite flat band; give model.half_bandwidth, up to 10,000 times model.gamma": (
            bath.basis.cutoff > _UNRESOLVED * (bath.bandwidth + interaction.reach)
        ),
    }
    for cause, holds in causes.items():
        if holds:
            raise InputError(f"the hybridisation expansion cannot serve {cause}")
