"""The choice of alpha = centre +- delta.

One rule: the centre is 1/2 and delta the smallest that serves, since the order is lowest there,
unless a pilot run shows that another does clearly better. Where weights may be negative, better
means the sign. Where all are positive, it means the cost of the susceptibilities.
"""

from dataclasses import replace

import numpy as np

from pyctint._types import Reals
from pyctint.interaction._choices import LEAST_HOP_DELTA, SAFE_DELTA, Choices, delta_for
from pyctint.interaction._pilot import Pilot
from pyctint.interaction.weight import Alpha, Symmetry, Terms, Weight
from pyctint.montecarlo import GiveUp

# The least that delta adds to the order, kappa = delta^2 beta sum|U|. At half filling the weight of
# odd orders grows with it. Measurements need those as bridges to the even orders whose weight
# nearly vanishes, above all for correlations between weakly coupled sites; and a chain that moves
# one vertex at a time must pass through them. At the last value, a moment is polarised.
_KAPPA, _KAPPA_FOR_CORRELATIONS, _LARGE_KAPPA = 0.1, 2.0, 6.0
# At weak coupling delta must supply vertices, or the second order in U is never seen. Past the
# largest delta, G0 would be lost in the rounding of alpha.
_LEAST_ORDER, _LARGEST_DELTA = 0.5, 100.0
# The search for a good sign starts in the middle. Neighbours differ noticeably in cost.
_DELTAS, _FIRST_DELTA = (0.02, 0.06, 0.12, 0.2, 0.3, 0.4, SAFE_DELTA, 0.7), 0.2
# A sign this close to the best costs a quarter more at most.
_GOOD_ENOUGH = 0.9
# A pilot knows a cost only within a factor of a few.
_WORTH_SWITCHING = 10
# At this beta max|U| a moment has formed, even if it is spread over a hundred sites.
_FORMED = 500.0


def first_guess(choices: Choices) -> Weight:
    """The choice, as far as it can be told without sampling."""
    delta = _smallest_delta(choices)
    if not choices.symmetry.positive:
        delta = max(delta, SAFE_DELTA if _is_one_hubbard_site(choices) else _FIRST_DELTA)
    delta = choices.settings.delta or delta
    centre = choices.bare.centre if _centre_is_half(choices, delta) else _hartree(choices)
    return choices.weigh(centre, delta)


def tune(choices: Choices, guess: Weight, give_up: GiveUp) -> tuple[Weight, bool]:
    """Improve on the guess by pilot runs, and tell whether any was left out for lack of time."""
    pilot = _with_best_bonds(choices, give_up)
    return _best_centre_and_delta(pilot, guess), pilot.hurried


def _best_centre_and_delta(pilot: Pilot, guess: Weight) -> Weight:
    choices, centre, delta = pilot.choices, guess.centre, guess.delta
    if not _centre_is_half(choices, delta):
        centre = _best_centre(pilot, centre, delta)
    elif _is_one_hubbard_site(choices) and not choices.symmetry.positive:
        return guess
    if choices.settings.delta:
        return choices.weigh(centre, delta)
    smallest = _smallest_delta(choices, choices.weigh(centre, delta))
    if choices.symmetry.positive:
        return _by_cost(pilot, choices.weigh(centre, smallest))
    return _by_sign(pilot, centre, smallest)


def neutral_choice(choices: Choices, tuned: Weight) -> Weight:
    """The weight that favours no sector, as far as the settings leave the choice open."""
    settings, half = choices.settings, choices.bare.centre
    choices = choices.with_bonds(tuned.alpha.bonds)
    least = 0.0 if choices.symmetry.positive else SAFE_DELTA
    delta = settings.delta or max(_smallest_delta(choices), least)
    # With a smaller delta, the sign needs the centre near the density.
    centre = half if settings.alpha == "auto" and delta >= 0.5 else tuned.centre
    if delta == tuned.delta and (centre == tuned.centre).all():
        return tuned
    return choices.weigh(centre, delta).with_species(tuned.species)


def _with_best_bonds(choices: Choices, give_up: GiveUp) -> Pilot:
    """A pilot whose legs that hop are measured from 0, or from their free means.

    Where G0 joins their orbitals, the first order in such terms may be negative. The means move it
    into the bath. They have the model's symmetries, as the shifted bath must.
    """
    plain, bare = Pilot(choices, give_up), choices.bare
    means = bare.bath.density_matrix()
    hopping = (leg for kind in choices.terms.bare for leg in kind.legs if leg.hops)
    # A smaller mean does less to the sign than the leg's spread does.
    if not any(abs(means[leg.removed, leg.created]) > LEAST_HOP_DELTA for leg in hopping):
        return plain
    bonds = means if choices.bath.phases is None else means.real
    bonded = Pilot(choices.with_bonds(bonds), give_up)
    delta = choices.settings.delta or SAFE_DELTA
    without, within = plain.best([bare.centre], delta), bonded.best([bare.centre], delta)
    chosen = plain if without and within and without.sign > within.sign else bonded
    chosen.trials, chosen.hurried = [], plain.hurried or bonded.hurried
    return chosen


def _best_centre(pilot: Pilot, guess: Reals, delta: float) -> Reals:
    """The density that a trial sees, or if the sign is better there, halfway from that to 1/2."""
    choices, others = pilot.choices, _other_centres(pilot.choices)
    if not (trial := pilot.best([guess, *others], delta)):
        return guess
    seen = _unordered(trial.density, choices.terms) if others else trial.density
    centres = [seen, *((seen + other) / 2 for other in others)]
    centres = [_symmetrised(centre, choices.symmetry) for centre in centres]
    if choices.symmetry.positive:
        return centres[0]
    return (pilot.best(centres, delta) or trial).weight.centre


def _other_centres(choices: Choices) -> list[Reals]:
    """What competes with the density: 1/2, if the settings leave the choice open."""
    return [choices.bare.centre] if choices.settings.alpha == "auto" else []


def _by_cost(pilot: Pilot, weight: Weight) -> Weight:
    """A larger delta, if a well-formed local moment makes that far cheaper.

    The Ising fields then polarise the moment in every configuration, so its square hardly
    fluctuates. With a moment that does fluctuate they would only slow the chain down. Cooling only
    screens a moment further, so a cold model is first tried where that is cheaper.
    """
    beta, larger = weight.bath.beta, _delta_adding(_LARGE_KAPPA, weight)
    if weight.bath.slopes is None or not weight.delta < larger < _FIRST_DELTA:
        return weight
    if 2 * (warm_beta := _FORMED / weight.terms.strength.max()) < beta:
        warm, scale = weight.in_bath(weight.bath.warmed(warm_beta)), np.sqrt(beta / warm_beta)
        alphas = (weight.alpha._replace(delta=scale * delta) for delta in (weight.delta, larger))
        trials = [replace(warm, alpha=alpha).with_levels(weight.levels) for alpha in alphas]
        if not _polarising_pays(pilot, trials):
            return weight
    polarising = pilot.choices.weigh(weight.centre, larger)
    return polarising if _polarising_pays(pilot, [weight, polarising]) else weight


def _polarising_pays(pilot: Pilot, weights: list[Weight]) -> bool:
    if not (found := pilot.susceptibilities(weights)):
        return False
    plain, polarised = found
    # A chain stuck in one sector would be quiet too, but off by about the whole trace.
    agree = (abs(polarised.mean - plain.mean) < 4 * plain.error + 0.2 * abs(plain.mean)).all()
    return bool(agree and _WORTH_SWITCHING * polarised.cost <= plain.cost)


def _by_sign(pilot: Pilot, centre: Reals, smallest: float) -> Weight:
    """Step delta down while the sign stays good, or else up until it is."""
    first, others = max(_FIRST_DELTA, smallest), _other_centres(pilot.choices)
    if not (trial := pilot.best([centre], first)):
        return pilot.choices.weigh(centre, first)
    steps = [smallest, *(delta for delta in _DELTAS if delta > smallest)]
    if trial.sign >= _GOOD_ENOUGH:
        smaller = [delta for delta in reversed(steps) if delta < first]
        for trial in pilot.best_at_each([centre], smaller):
            if not trial or trial.sign < _GOOD_ENOUGH:
                break
    else:
        larger = [delta for delta in steps if delta > first]
        for trial in pilot.best_at_each([centre, *others], larger):
            if not trial or trial.sign >= _GOOD_ENOUGH:
                break
    highest = max(trial.sign for trial in pilot.trials)
    if highest < 0.5 and not any(trial.weight.delta >= SAFE_DELTA for trial in pilot.trials):
        # Too costly to try, but what serves most models.
        return pilot.choices.weigh((others or [centre])[0], SAFE_DELTA)
    good = [t for t in pilot.trials if t.sign >= min(_GOOD_ENOUGH * highest, highest)]
    return min(good, key=lambda trial: (trial.weight.delta, -trial.sign)).weight


def _delta_adding(kappa: float, weight: Weight) -> float:
    terms = weight.terms
    return delta_for(kappa, weight.bath.beta * (terms.total(False) or terms.total(True)))


def _smallest_delta(choices: Choices, weight: Weight | None = None) -> float:
    """For the bath of this weight, by default that of a centre of 1/2."""
    settings, weight = choices.settings, weight or choices.weigh(choices.bare.centre, 0.0)
    kappa = _KAPPA_FOR_CORRELATIONS if settings.correlations or settings.products else _KAPPA
    usual = _delta_adding(_LARGE_KAPPA if settings.updates == "single" else kappa, weight)
    missing = max(_LEAST_ORDER - replace(weight, alpha=Alpha(weight.bath.density(), 0.0)).order, 0)
    return max(min(usual, SAFE_DELTA), min(_delta_adding(missing, weight), _LARGEST_DELTA))


def _is_one_hubbard_site(choices: Choices) -> bool:
    """Or as good as one: a safe delta leaves no sign problem."""
    interaction = choices.terms.interaction
    alone = interaction.only_hubbard and not choices.bath.mixed
    return alone and np.count_nonzero(interaction.hubbard) == 1


def _centre_is_half(choices: Choices, delta: float) -> bool:
    """Unless the sign may need another, since any other centre favours some sector."""
    wanted, symmetry = choices.settings.alpha, choices.symmetry
    if wanted == "half" or (symmetry.half_filled and symmetry.unpolarised):
        return True
    return wanted == "auto" and (symmetry.positive or delta >= 0.5)


def _symmetrised(centre: Reals, symmetry: Symmetry) -> Reals:
    """The estimators rely on the shifted bath keeping the model's symmetries."""
    centre = np.clip(centre, 0, 1)
    charge, spin = np.round([centre.mean(axis=0) - 0.5, (centre[0] - centre[1]) / 2], 3)
    if symmetry.half_filled:
        charge[:] = 0
    if symmetry.unpolarised:
        spin[:] = 0
    return 0.5 + np.stack([charge + spin, charge - spin])


def _unordered(density: Reals, terms: Terms) -> Reals:
    """Without the spin where U > 0, and without the charge where U < 0.

    That is the channel which U orders. A centre that leant one way in it would give the sector of
    the other way up to four times the order, and so lock the chain out of it.
    """
    return (density + np.where(terms.static >= 0, density[::-1], 1 - density[::-1])) / 2


def _hartree(choices: Choices) -> Reals:
    """Self-consistent densities."""
    bath, terms, centre = choices.bath, choices.terms, choices.bare.centre.copy()
    mixing = 1 / (2 + bath.beta * terms.strength.max() / 4) ** 0.5
    for step in range(40):
        density = bath.shifted(terms.one_body(centre)).density()
        centre += mixing / (1 + step / 4) * (_unordered(density, terms) - centre)
    return _symmetrised(centre, choices.symmetry)
