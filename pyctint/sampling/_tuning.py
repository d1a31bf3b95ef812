"""The choice of alpha = centre +- delta.

Where a symmetry makes every weight positive, delta is small: the order is lowest there, and so is
the variance. Otherwise pilot runs look for the smallest delta whose sign is close to the best to be
had.
"""

from collections.abc import Callable

import numpy as np

from pyctint._types import Reals
from pyctint.bath import Bath
from pyctint.sampling._pilot import Pilot
from pyctint.sampling._record import Settings
from pyctint.sampling._symmetry import Symmetry
from pyctint.sampling._weight import Weight, absorb, guess_order, make_weight

# With alpha just outside [0, 1], a single site's determinants keep their sign.
SAFE_DELTA = 0.51
# The least that delta adds to the order, delta^2 beta sum|U|. At half filling the weight of odd
# orders grows with it. Measurements need those as bridges to the even orders whose weight nearly
# vanishes, above all for correlations between weakly coupled sites; and a chain that moves one
# vertex at a time must pass through them.
_LEAST_ADDED = 0.1
_LEAST_ADDED_FOR_CORRELATIONS = 2.0
_LEAST_ADDED_FOR_SINGLE_UPDATES = 6.0
# At weak coupling delta must supply vertices, or the second order in U is never seen.
_LEAST_ORDER = 0.5
_LARGEST_DELTA = 100.0
_FIRST_DELTA = 0.2
_SMALLER_DELTAS = (0.12, 0.06, 0.02)
_LARGER_DELTAS = (0.3, 0.4, SAFE_DELTA, 0.7)
_GOOD_ENOUGH = 0.9
# See _delta_for_moment.
_POLARISING_ORDER = 6.0
_WORTH_SWITCHING = 10


def _smallest_delta(bath: Bath, interaction: Reals, settings: Settings, centre: Reals) -> float:
    added = _LEAST_ADDED_FOR_CORRELATIONS if settings.correlations else _LEAST_ADDED
    if settings.updates == "single":
        added = _LEAST_ADDED_FOR_SINGLE_UPDATES
    volume = bath.beta * np.abs(interaction).sum()
    shifted = absorb(bath, interaction, centre)
    missing = max(_LEAST_ORDER - guess_order(shifted, interaction, shifted.density(), 0.0), 0.0)
    usual = min(np.sqrt(added / volume), SAFE_DELTA)
    return float(max(usual, min(np.sqrt(missing / volume), _LARGEST_DELTA)))


def _symmetrised(centre: Reals, symmetry: Symmetry) -> Reals:
    """The estimators rely on the shifted bath keeping the model's symmetries."""
    centre = np.clip(centre, 0, 1)
    charge = np.round(centre.mean(axis=0) - 0.5, 3) * (not symmetry.half_filled)
    spin = np.round((centre[0] - centre[1]) / 2, 3) * (not symmetry.unpolarised)
    return 0.5 + np.stack([charge + spin, charge - spin])


def _unordered(density: Reals, interaction: Reals) -> Reals:
    """Without the spin where U > 0, and without the charge where U < 0.

    That is the channel which U orders. A centre that leant one way in it would give the sector of
    the other way up to four times the order, and so lock the chain out of it.
    """
    return (density + np.where(interaction > 0, density[::-1], 1 - density[::-1])) / 2


def _hartree(bath: Bath, interaction: Reals, symmetry: Symmetry) -> Reals:
    """Self-consistent densities."""
    centre = np.full((2, len(interaction)), 0.5)
    mixing = 1 / (2 + bath.beta * np.abs(interaction).max() / 4) ** 0.5
    for step in range(40):
        density = absorb(bath, interaction, centre).density()
        centre += mixing / (1 + step / 4) * (_unordered(density, interaction) - centre)
    return _symmetrised(centre, symmetry)


def first_guess(
    bath: Bath, interaction: Reals, settings: Settings, symmetry: Symmetry
) -> tuple[Reals, float]:
    """The centre and delta, as far as they can be told without sampling."""
    half = np.full((2, len(interaction)), 0.5)
    delta = _smallest_delta(bath, interaction, settings, half)
    if not symmetry.mirror:
        delta = max(delta, SAFE_DELTA if np.count_nonzero(interaction) == 1 else _FIRST_DELTA)
    delta = settings.delta or delta
    if _centre_is_half(settings, symmetry, delta):
        return half, delta
    return _hartree(bath, interaction, symmetry), delta


def _centre_is_half(settings: Settings, symmetry: Symmetry, delta: float) -> bool:
    """Unless the sign may need another, since any other centre favours some sector."""
    if settings.alpha == "half" or (symmetry.half_filled and symmetry.unpolarised):
        return True
    return settings.alpha == "auto" and (symmetry.mirror != 0 or delta >= 0.5)


def tune(
    bath: Bath,
    interaction: Reals,
    settings: Settings,
    symmetry: Symmetry,
    interrupt: Callable[[], bool],
) -> tuple[Reals, float]:
    """The centre, shaped (spin, site), and delta."""
    centre, delta = first_guess(bath, interaction, settings, symmetry)
    pilot = Pilot(bath, interaction, symmetry.mirror, interrupt)
    others = [np.full_like(centre, 0.5)] if settings.alpha == "auto" else []
    centre_is_half = _centre_is_half(settings, symmetry, delta)
    if not centre_is_half and (trial := pilot.best([centre], delta)):
        if not symmetry.mirror:
            trial = pilot.best(others, delta) or trial
        seen = _unordered(trial.density, interaction) if others else trial.density
        measured = [seen, *((seen + other) / 2 for other in others)]
        measured = [_symmetrised(density, symmetry) for density in measured]
        centre = measured[0] if symmetry.mirror else (pilot.best(measured, delta) or trial).centre
    if settings.delta:
        return centre, delta
    smallest = _smallest_delta(bath, interaction, settings, centre)
    if symmetry.mirror:
        return centre, _delta_for_moment(pilot, centre, smallest)
    if centre_is_half and np.count_nonzero(interaction) == 1:
        return centre, delta
    return _delta_for_sign(pilot, centre, others, smallest)


def neutral_choice(bath: Bath, tuned: Weight, settings: Settings, symmetry: Symmetry) -> Weight:
    """The weight that favours no sector, as far as the settings leave the choice open."""
    smallest = _smallest_delta(bath, tuned.interaction, settings, np.full_like(tuned.centre, 0.5))
    delta = settings.delta or (smallest if symmetry.mirror else max(smallest, SAFE_DELTA))
    # With a smaller delta, the sign needs the centre near the density.
    free = settings.alpha == "auto" and delta >= 0.5
    centre = np.full_like(tuned.centre, 0.5) if free else tuned.centre
    if delta == tuned.delta and (centre == tuned.centre).all():
        return tuned
    return make_weight(bath, tuned.interaction, centre, delta, tuned.mirror)


def _delta_for_moment(pilot: Pilot, centre: Reals, smallest: float) -> float:
    """A larger delta, if a well-formed local moment makes that far cheaper.

    The Ising fields then polarise the moment in every configuration, so its square hardly
    fluctuates. With a moment that does fluctuate they would only slow the chain down.
    """
    larger = float(np.sqrt(_POLARISING_ORDER / pilot.volume))
    if not smallest < larger < _FIRST_DELTA or not pilot.has_host:
        return smallest
    plain = pilot.susceptibilities(centre, smallest)
    polarised = plain and pilot.susceptibilities(centre, larger)
    if not (plain and polarised) or _WORTH_SWITCHING * polarised.cost > plain.cost:
        return smallest
    # A chain stuck in one sector would be quiet too, but off by about the whole trace.
    allowed = 4 * plain.error + 0.2 * abs(plain.mean)
    return larger if (abs(polarised.mean - plain.mean) < allowed).all() else smallest


def _delta_for_sign(
    pilot: Pilot, centre: Reals, others: list[Reals], smallest: float
) -> tuple[Reals, float]:
    """Step delta down while the sign stays good, or else up until it is."""
    first = max(_FIRST_DELTA, smallest)
    if not (trial := pilot.best([centre], first)):
        return centre, first
    if trial.sign >= _GOOD_ENOUGH:
        for delta in [*(d for d in _SMALLER_DELTAS if d > smallest), smallest]:
            if not (trial := pilot.best([centre], delta)) or trial.sign < _GOOD_ENOUGH:
                break
    else:
        for delta in (d for d in _LARGER_DELTAS if d >= smallest):
            if not (trial := pilot.best([centre, *others], delta)) or trial.sign >= _GOOD_ENOUGH:
                break
    highest = max(trial.sign for trial in pilot.trials)
    if highest < 0.5 and not any(trial.delta >= SAFE_DELTA for trial in pilot.trials):
        # Too costly to try, but what serves most models.
        return (others or [centre])[0], SAFE_DELTA
    good = [t for t in pilot.trials if t.sign >= min(_GOOD_ENOUGH * highest, highest)]
    chosen = min(good, key=lambda trial: (trial.delta, -trial.sign))
    return chosen.centre, chosen.delta
