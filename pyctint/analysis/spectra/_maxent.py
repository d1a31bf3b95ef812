"""Maximum entropy: the weights p that minimise Q = chi^2 / 2 - alpha S.

S = sum(p - m - p log(p / m)) for the default model m. The minimum has the form p = m exp(u V) in
the singular space of the fit (Bryan), and u minimises the convex function

    F(u) = sum(alpha u^2 / (2 s^2)) + sum(p) - sum(u t / s),

s being the singular values and t the target. Newton's method on F converges from any start.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dposv

from pyctint._types import InputError, Reals
from pyctint.analysis.spectra._fit import Continuation, Fit, Noise, kink

RULES = ("kink", "classic", "bryan")
_STEP = 10 ** (1 / 6)
# The scale of the alpha axis in the kink criterion of Bergeron and Tremblay.
_ASPECT = 0.2
_RESAMPLES = 100
_NEWTON_STEPS = 200


@dataclass(frozen=True, eq=False)
class Minimum:
    """The minimum of Q at one alpha; ``dual`` is u."""

    alpha: float
    dual: Reals
    weights: Reals
    chi2: float


def minimise(fit: Fit, default: Reals, alpha: float, start: Reals) -> Minimum | None:
    """Newton's method from the dual vector ``start``. None if rounding error stops it."""
    stiffness = alpha / fit.singular**2
    log_default = np.log(default)
    dual = start
    for _ in range(_NEWTON_STEPS):
        exponent = log_default + dual @ fit.axes
        weights = np.exp(np.maximum(exponent, -200.0))
        gradient = stiffness * dual + fit.axes @ weights - fit.target / fit.singular
        chi2 = fit.chi2(weights)
        # The left side is twice the duality gap, which bounds how far Q is above its minimum.
        if np.sum((fit.singular * gradient) ** 2) < 1e-9 * (chi2 + 1):
            return Minimum(alpha, dual, weights, chi2)
        hessian = (fit.axes * weights) @ fit.axes.T + np.diag(stiffness)
        _, step, failed = dposv(hessian, -gradient)
        if failed:
            return None
        change, descent = step @ fit.axes, gradient @ step
        # No weight may grow far past the whole spectrum's, so that nothing overflows.
        room = np.maximum(np.log(default.sum()) - exponent, 0) + 3
        length = 1 / max(1.0, np.max(change / room))
        while length > 1e-12:
            # F(u + step) - F(u) term by term: the difference is far below F's own rounding error.
            shift = length * change
            growth = np.where(
                shift < 1,
                weights * (np.expm1(np.minimum(shift, 1)) - shift),
                np.exp(exponent + shift) - weights * (1 + shift),
            )
            if growth.sum() + length**2 * (stiffness @ step**2) / 2 <= -0.9 * length * descent:
                break
            length /= 2
        else:
            return None
        dual = dual + length * step
    return None


def _descend(fit: Fit, default: Reals, last: float) -> Iterator[Minimum]:
    """Minima from where the default model rules down to ``last``, each the next one's start."""
    first = 10 * fit.singular[0] ** 2 * default.max()
    dual = np.zeros(len(fit.singular))
    for power in range(max(int(np.log(first / last) / np.log(_STEP)), 0), -1, -1):
        found = minimise(fit, default, last * _STEP**power, dual)
        if found is None:
            return
        dual = found.dual
        yield found


def log_evidence(fit: Fit, default: Reals, found: Minimum) -> float:
    """log P(log alpha | data) up to a constant, in the Gaussian approximation about the minimum."""
    weights = found.weights
    entropy = np.sum(weights - default - weights * (found.dual @ fit.axes))
    curvatures = np.linalg.svd(fit.matrix * np.sqrt(weights), compute_uv=False) ** 2
    volume = np.log1p(curvatures / found.alpha).sum()
    return float(found.alpha * entropy - found.chi2 / 2 - volume / 2)


def _choose(
    fit: Fit, default: Reals, rule: str | float, noise: Noise
) -> tuple[list[Minimum], Reals, bool]:
    """The minima to average, their shares, and whether the rule found what it looks for."""
    path: list[Minimum] = []
    evidence: list[float] = []
    complete = False
    last = 1e-6 / default.sum() if isinstance(rule, str) else rule
    for found in _descend(fit, default, last):
        path.append(found)
        if rule == "kink":
            complete = (
                len(path) > 2
                and found.chi2 - noise.least_chi2 < 0.5 * noise.plateau
                and path[-3].chi2 - found.chi2 < 0.005 * noise.plateau
            )
        elif isinstance(rule, str):
            evidence.append(log_evidence(fit, default, found))
            complete = evidence[-1] < max(evidence) - 10
        else:
            complete = found.alpha == rule
        if complete:
            break
    if not path or not (complete or isinstance(rule, str)):
        reached = f" below alpha = {path[-1].alpha:.3g}" if path else ""
        raise InputError(
            f"maximum entropy does not converge{reached}: raise alpha, or check that the errors "
            "are not too small and that the default model covers the spectrum"
        )
    if rule == "bryan":
        shares = np.exp(np.array(evidence) - max(evidence))
        return path, shares / shares.sum(), complete
    if rule == "kink":
        alphas, chi2 = np.array([(found.alpha, found.chi2) for found in path]).T
        index = kink(alphas, chi2, noise, _ASPECT)
    else:
        index = int(np.argmax(evidence)) if rule == "classic" else -1
    return [path[index]], np.ones(1), complete


def maximum_entropy(
    fit: Fit, default: Reals, rule: str | float, noise: Noise, rng: np.random.Generator
) -> Continuation:
    """Continue with alpha given or chosen by ``rule``."""
    minima, shares, complete = _choose(fit, default, rule, noise)
    alpha = float(np.prod(np.array([found.alpha for found in minima]) ** shares))
    warnings = []
    if not complete:
        warnings.append(
            f"the search for alpha ended at the limit of precision, so alpha = {alpha:.3g} may "
            "not be the rule's own: check the errors, or compare with other values of alpha"
        )
    resampled = []
    for index in rng.choice(len(minima), _RESAMPLES, p=shares):
        target = fit.target + rng.normal(0, np.sqrt(noise.variance), len(fit.target))
        start = minima[index]
        found = minimise(replace(fit, target=target), default, start.alpha, start.dual)
        if found is not None:
            resampled.append(found.weights)
    weights = shares @ np.array([found.weights for found in minima])
    if len(resampled) < 0.9 * _RESAMPLES:
        warnings.append(
            f"only {len(resampled)} of {_RESAMPLES} resampled fits converged, so the band is too "
            "narrow: raise alpha"
        )
    return Continuation(weights, np.array(resampled or [weights]), alpha, warnings)
