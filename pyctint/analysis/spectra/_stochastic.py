"""Beach's stochastic continuation (arXiv:cond-mat/0403055).

A spectrum is a set of delta functions that without data average to the default model. It is
sampled with the weight exp(-chi^2 / (2 alpha)) on a ladder of temperatures alpha, by parallel
tempering. The answer is the average over the layers below the kink in <chi^2>(alpha), each counted
by how much <chi^2> falls from it to the next.

Beach spreads delta functions of one mean weight by the default model, which leaves a Kondo peak
with too few to take any shape. Here half of them follow the density of the grid instead, and the
mean weight is lower where they crowd.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from pyctint._types import Integers, Reals
from pyctint.analysis.spectra._fit import Continuation, Fit, Noise, kink
from pyctint.kernels._continuation import sample

DEFAULT_SWEEPS = 600
_SPIKES = 256
_LAYERS = 12
_STEP = 1.6
_RESAMPLES = 16


@dataclass(frozen=True, eq=False)
class _Ladder:
    """The delta functions of each layer, hottest first, weights in units of their cell's mean."""

    matrix: Reals
    prior: Reals
    alphas: Reals
    places: Integers
    weights: Reals

    def run(self, target: Reals, sweeps: int, rng: Generator) -> tuple[Reals, Reals, Reals]:
        """Each layer's mean spectrum and mean chi^2, and the rate of swaps with the next."""
        state = (self.alphas, self.places, self.weights)
        return sample(self.matrix, target, self.prior, *state, sweeps, rng.bit_generator)

    def layer(self, index: int, alpha: float) -> "_Ladder":
        """A copy of one layer, at a temperature of its own."""
        places, weights = self.places[[index]], self.weights[[index]]
        return _Ladder(self.matrix, self.prior, np.array([alpha]), places, weights)


def _anneal(
    fit: Fit, prior: Reals, unit: Reals, alphas: Reals, sweeps: int, rng: Generator
) -> _Ladder:
    """Cool a draw from the default model, and leave a copy of it in each layer on the way."""
    matrix = (fit.matrix * unit).T
    places = rng.choice(len(prior), (1, _SPIKES), p=prior)
    walker = _Ladder(matrix, prior, alphas[:1], places, rng.exponential(size=(1, _SPIKES)))
    # Hot enough that the draw itself is in equilibrium, however stiff the sum rule is.
    hottest = max(fit.chi2(unit * np.bincount(places[0], walker.weights[0], len(prior))), alphas[0])
    approach = alphas[0] * _STEP ** np.arange(np.log(hottest / alphas[0]) // np.log(_STEP), 0, -1)
    layers = []
    for alpha in np.concatenate([approach, alphas]):
        walker = walker.layer(0, alpha)
        walker.run(fit.target, sweeps, rng)
        layers.append(walker)
    layers = layers[len(approach) :]
    places = np.vstack([layer.places for layer in layers])
    return _Ladder(matrix, prior, alphas, places, np.vstack([layer.weights for layer in layers]))


def stochastic(
    fit: Fit, default: Reals, alpha: float | None, sweeps: int, noise: Noise, rng: Generator
) -> Continuation:
    """Continue at the temperature ``alpha``, or from the kink down if that is None."""
    least = noise.least_chi2
    if alpha is None:
        # <chi^2> is about least + alpha * (the numbers that the data fix), which places the kink.
        fixed = max(int(np.sum(fit.singular * default.sum() > 100)), 1)
        coldest = 0.08 * noise.plateau / fixed
    else:
        coldest = alpha
    alphas = coldest * _STEP ** np.arange(_LAYERS - 1.0, -1, -1)
    prior = (default / default.sum() + 1 / len(default)) / 2
    unit = default / (_SPIKES * prior)
    ladder = _anneal(fit, prior, unit, alphas, max(sweeps // 20, 10), rng)
    ladder.run(fit.target, max(sweeps // 5, 1), rng)
    spectra, chi2, swaps = ladder.run(fit.target, sweeps, rng)
    chi2 = chi2 + fit.rest

    first = _LAYERS - 1 if alpha is not None else kink(alphas, chi2, noise, aspect=1.0)
    shares = np.zeros(_LAYERS)
    shares[first:-1] = np.maximum(-np.diff(chi2[first:]), 0)
    if not shares.any():
        shares[first] = 1
    shares /= shares.sum()

    warnings = []
    # Layers far above the kink only feed the others, and are not in the answer.
    swap_rate = swaps[max(first - 2, 0) :].min()
    if swap_rate < 0.02 or chi2[-1] - least > 3 * coldest * len(fit.target) + 0.5 * noise.plateau:
        warnings.append(
            f"the sampler is not in equilibrium (lowest swap rate {swap_rate:.2f}, chi^2 "
            f"{chi2[-1]:.4g} in the coldest layer where {least:.4g} is possible): raise sweeps, "
            "or use maximum entropy"
        )
    resampled = []
    for index in rng.choice(_LAYERS, _RESAMPLES, p=shares):
        target = fit.target + rng.normal(0, np.sqrt(noise.variance), len(fit.target))
        walker = ladder.layer(index, alphas[index])
        walker.run(target, max(sweeps // 5, 1), rng)
        resampled.append(walker.run(target, max(sweeps // 2, 1), rng)[0][0])
    return Continuation(
        unit * (shares @ spectra), unit * np.array(resampled), float(alphas[first]), warnings
    )
