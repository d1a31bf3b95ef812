"""The choice of alpha = centre +- delta.

One rule: the centre is 1/2 and delta the smallest that serves, since the order is lowest there,
unless a pilot run shows that another does clearly better. Where weights may be negative, better
means the sign. Where all are positive, it means the cost of the susceptibilities.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyctint._types import Array, Reals
from pyctint.bath import Bath
from pyctint.input import Settings
from pyctint.interaction._pilot import Pilot
from pyctint.interaction.weight import (
    Alpha,
    Species,
    Symmetry,
    Terms,
    Weight,
    has_long_loops,
    make_weight,
)

# With alpha just outside [0, 1], a single site's determinants keep their sign.
_SAFE_DELTA = 0.51
# The least that delta adds to the order, kappa = delta^2 beta sum|U|. At half filling the weight of
# odd orders grows with it. Measurements need those as bridges to the even orders whose weight
# nearly vanishes, above all for correlations between weakly coupled sites; and a chain that moves
# one vertex at a time must pass through them. At the last value, a moment is polarised.
_KAPPA, _KAPPA_FOR_CORRELATIONS, _LARGE_KAPPA = 0.1, 2.0, 6.0
# Kinds that hop get a small spread, since it costs sign. Now and then one of them then stands
# alone, and two more close a loop with it. With less, a loop would take too long to open again.
_HOP_KAPPA, _LEAST_HOP_DELTA = 0.05, 0.01
# Longer loops need many lone vertices at once. A poor sign shows, and a missing loop would not.
_KAPPA_OF_EACH_HOP = 0.4
# A smaller mean of a leg that hops does less to the sign than its spread does.
_LEAST_BOND = 0.01
# At weak coupling delta must supply vertices, or the second order in U is never seen. Past the
# largest delta, G0 would be lost in the rounding of alpha.
_LEAST_ORDER, _LARGEST_DELTA = 0.5, 100.0
# The search for a good sign starts in the middle. Neighbours differ noticeably in cost.
_DELTAS, _FIRST_DELTA = (0.02, 0.06, 0.12, 0.2, 0.3, 0.4, _SAFE_DELTA, 0.7), 0.2
# A sign this close to the best costs a quarter more at most.
_GOOD_ENOUGH = 0.9
# A pilot knows a cost only within a factor of a few.
_WORTH_SWITCHING = 10


def _hop_delta(bath: Bath, terms: Terms, settings: Settings) -> float:
    if not terms.hops or settings.hop_delta:
        return settings.hop_delta or 0.0
    kappa, half = _HOP_KAPPA, np.full((2, terms.sites), 0.5)
    if has_long_loops(bath.shifted(terms.one_body(half)), terms):
        kappa = _KAPPA_OF_EACH_HOP * sum(kind.hops for kind in terms.bare)
    delta = _delta_for(kappa, bath.beta * terms.total(True))
    return float(np.clip(delta, _LEAST_HOP_DELTA, _SAFE_DELTA))


def _weigher(
    bath: Bath, terms: Terms, settings: Settings, species: tuple[Species, ...], bonds: Array
) -> Callable[[Reals, float], Weight]:
    """The weight for a centre and a delta."""
    least = _hop_delta(bath, terms, settings)

    def weigh(centre: Reals, delta: float) -> Weight:
        # Where all terms hop, delta would otherwise have no effect.
        hop_delta = least if terms.total(False) or settings.hop_delta else max(least, delta)
        alpha = Alpha(centre, delta, hop_delta, bonds)
        return make_weight(bath, terms, alpha, species, settings.engines)

    return weigh


def _is_one_hubbard_site(weight: Weight) -> bool:
    """Or as good as one: a safe delta leaves no sign problem."""
    interaction = weight.terms.interaction
    alone = interaction.only_hubbard and not weight.bath.mixed
    return alone and np.count_nonzero(interaction.hubbard) == 1


def first_guess(bath: Bath, terms: Terms, settings: Settings, symmetry: Symmetry) -> Weight:
    """The choice, as far as it can be told without sampling."""
    weigh = _weigher(bath, terms, settings, symmetry.species, np.zeros(0))
    bare = weigh(np.full((2, terms.sites), 0.5), 0.0)
    delta = _smallest_delta(bare, settings)
    if not symmetry.positive:
        delta = max(delta, _SAFE_DELTA if _is_one_hubbard_site(bare) else _FIRST_DELTA)
    delta = settings.delta or delta
    fixed = _centre_is_half(settings, symmetry, delta)
    return weigh(bare.centre if fixed else _hartree(bath, terms, symmetry), delta)


def tune(
    bath: Bath,
    guess: Weight,
    settings: Settings,
    symmetry: Symmetry,
    interrupt: Callable[[], bool],
) -> Weight:
    """The bonds first, then the centre, and then delta."""
    weight, terms = guess, guess.terms
    pilot = _with_best_bonds(bath, weight, settings, interrupt)
    weight = pilot.weigh(weight.centre, weight.delta) if terms.hops else weight
    others = [np.full_like(weight.centre, 0.5)] if settings.alpha == "auto" else []
    fixed, delta = _centre_is_half(settings, symmetry, weight.delta), weight.delta
    if not fixed and (trial := pilot.best([weight.centre, *others], delta)):
        seen = _unordered(trial.density, terms) if others else trial.density
        centres = [_symmetrised(c, symmetry) for c in (seen, *((seen + o) / 2 for o in others))]
        if symmetry.positive:
            weight = pilot.weigh(centres[0], delta)
        else:
            weight = (pilot.best(centres, delta) or trial).weight
    if settings.delta or (fixed and not symmetry.positive and _is_one_hubbard_site(weight)):
        return weight
    smallest = _smallest_delta(weight, settings)
    if symmetry.positive:
        return _by_cost(pilot, pilot.weigh(weight.centre, smallest))
    return _by_sign(pilot, weight.centre, others, smallest)


def _with_best_bonds(
    bath: Bath, guess: Weight, settings: Settings, interrupt: Callable[[], bool]
) -> Pilot:
    """A pilot whose legs that hop are measured from 0, or from their free means.

    Where G0 joins their orbitals, the first order in such terms may be negative. The means move it
    into the bath. They have the model's symmetries, as the shifted bath must.
    """
    terms, half = guess.terms, np.full_like(guess.centre, 0.5)
    choices: list[Array] = [np.zeros(0)]
    if terms.hops:
        means = bath.shifted(terms.one_body(half)).density_matrix()
        hopping = (leg for kind in terms.bare for leg in kind.legs if leg.hops)
        if any(abs(means[leg.removed, leg.created]) > _LEAST_BOND for leg in hopping):
            choices.append(means.real if bath.phases is not None else means)
    pilots = [Pilot(_weigher(bath, terms, settings, guess.species, b), interrupt) for b in choices]
    if len(pilots) == 1:
        return pilots[0]
    plain, centred = (pilot.best([half], settings.delta or _SAFE_DELTA) for pilot in pilots)
    chosen = pilots[0 if plain and centred and plain.sign > centred.sign else 1]
    chosen.trials.clear()
    return chosen


def neutral_choice(bath: Bath, tuned: Weight, settings: Settings, symmetry: Symmetry) -> Weight:
    """The weight that favours no sector, as far as the settings leave the choice open."""
    weigh = _weigher(bath, tuned.terms, settings, tuned.species, tuned.alpha.bonds)
    half = weigh(np.full_like(tuned.centre, 0.5), 0.0)
    least = 0.0 if symmetry.positive else _SAFE_DELTA
    delta = settings.delta or max(_smallest_delta(half, settings), least)
    # With a smaller delta, the sign needs the centre near the density.
    centre = half.centre if settings.alpha == "auto" and delta >= 0.5 else tuned.centre
    if delta == tuned.delta and (centre == tuned.centre).all():
        return tuned
    return weigh(centre, delta)


def _by_cost(pilot: Pilot, weight: Weight) -> Weight:
    """A larger delta, if a well-formed local moment makes that far cheaper.

    The Ising fields then polarise the moment in every configuration, so its square hardly
    fluctuates. With a moment that does fluctuate they would only slow the chain down.
    """
    larger = pilot.weigh(weight.centre, _delta_adding(_LARGE_KAPPA, weight))
    plain = pilot.susceptibilities(weight) if weight.delta < larger.delta < _FIRST_DELTA else None
    polarised = plain and pilot.susceptibilities(larger)
    if not (plain and polarised) or _WORTH_SWITCHING * polarised.cost > plain.cost:
        return weight
    # A chain stuck in one sector would be quiet too, but off by about the whole trace.
    allowed = 4 * plain.error + 0.2 * abs(plain.mean)
    return larger if (abs(polarised.mean - plain.mean) < allowed).all() else weight


def _by_sign(pilot: Pilot, centre: Reals, others: list[Reals], smallest: float) -> Weight:
    """Step delta down while the sign stays good, or else up until it is."""
    first = max(_FIRST_DELTA, smallest)
    if not (trial := pilot.best([centre], first)):
        return pilot.weigh(centre, first)
    down = trial.sign >= _GOOD_ENOUGH
    ladder = sorted({smallest, *(d for d in _DELTAS if d > smallest)}, reverse=down)
    for delta in (d for d in ladder if d != first and (d < first) == down):
        trial = pilot.best([centre] if down else [centre, *others], delta)
        if not trial or (trial.sign >= _GOOD_ENOUGH) != down:
            break
    highest = max(trial.sign for trial in pilot.trials)
    if highest < 0.5 and not any(trial.weight.delta >= _SAFE_DELTA for trial in pilot.trials):
        # Too costly to try, but what serves most models.
        return pilot.weigh((others or [centre])[0], _SAFE_DELTA)
    good = [t for t in pilot.trials if t.sign >= min(_GOOD_ENOUGH * highest, highest)]
    return min(good, key=lambda trial: (trial.weight.delta, -trial.sign)).weight


def _delta_for(kappa: float, volume: float) -> float:
    return float(np.sqrt(kappa / volume)) if volume else 0.0


def _delta_adding(kappa: float, weight: Weight) -> float:
    terms = weight.terms
    return _delta_for(kappa, weight.bath.beta * (terms.total(False) or terms.total(True)))


def _smallest_delta(weight: Weight, settings: Settings) -> float:
    kappa = _KAPPA_FOR_CORRELATIONS if settings.correlations or settings.products else _KAPPA
    usual = _delta_adding(_LARGE_KAPPA if settings.updates == "single" else kappa, weight)
    missing = max(_LEAST_ORDER - replace(weight, alpha=Alpha(weight.bath.density(), 0.0)).order, 0)
    return max(min(usual, _SAFE_DELTA), min(_delta_adding(missing, weight), _LARGEST_DELTA))


def _centre_is_half(settings: Settings, symmetry: Symmetry, delta: float) -> bool:
    """Unless the sign may need another, since any other centre favours some sector."""
    if settings.alpha == "half" or (symmetry.half_filled and symmetry.unpolarised):
        return True
    return settings.alpha == "auto" and (symmetry.positive or delta >= 0.5)


def _symmetrised(centre: Reals, symmetry: Symmetry) -> Reals:
    """The estimators rely on the shifted bath keeping the model's symmetries."""
    centre = np.clip(centre, 0, 1)
    charge = np.round(centre.mean(axis=0) - 0.5, 3) * (not symmetry.half_filled)
    spin = np.round((centre[0] - centre[1]) / 2, 3) * (not symmetry.unpolarised)
    return 0.5 + np.stack([charge + spin, charge - spin])


def _unordered(density: Reals, terms: Terms) -> Reals:
    """Without the spin where U > 0, and without the charge where U < 0.

    That is the channel which U orders. A centre that leant one way in it would give the sector of
    the other way up to four times the order, and so lock the chain out of it.
    """
    return (density + np.where(terms.static >= 0, density[::-1], 1 - density[::-1])) / 2


def _hartree(bath: Bath, terms: Terms, symmetry: Symmetry) -> Reals:
    """Self-consistent densities."""
    centre = np.full((2, terms.sites), 0.5)
    mixing = 1 / (2 + bath.beta * terms.strength.max() / 4) ** 0.5
    for step in range(40):
        density = bath.shifted(terms.one_body(centre)).density()
        centre += mixing / (1 + step / 4) * (_unordered(density, terms) - centre)
    return _symmetrised(centre, symmetry)
