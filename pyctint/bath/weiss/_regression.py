"""A stable pole fit to samples of G0 that may be few, coarse or noisy.

The fit is a Gaussian process: the weights of the poles have a normal prior, confined to a band
and conditioned on summing to 1, which is the exact 1/z tail. The band, and the size and frequency
dependence of the noise, are those of the greatest marginal likelihood. So exact data are matched
to rounding error, noise is averaged and not followed, and no weight goes to energies that the
data do not ask for. A hybridisation's weights have no known sum.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyctint._types import Array, Complexes, Integers, Reals
from pyctint.green import PoleBasis, hermitian_part, pack_hermitian, time_kernel, unpack_hermitian
from pyctint.models import WeissField

# Candidates for the noise, as a fraction of the data. The least is the pole basis's own error.
_NOISE_LEVELS = np.geomspace(1e-13, 1, 105)
# Candidates for the power of |G0| to which the noise is proportional; noise in Delta gives 2.
_NOISE_POWERS = (0, 1, 2, 3)
# Candidates for the power with which the prior falls outside the band. The last suits the 1/e^2
# tail of a level in an infinite band. A longer tail must raise 2 log(likelihood) by so much.
_FALLS = (12.0, 4.0, 1.5)
_TAIL_EVIDENCE = 10.0
# Candidates for a factor on the whole prior: large for sharp levels, small for a smooth band.
_AMPLITUDES = np.geomspace(0.04, 5, 7)
# The prior of every weight while the kind of noise is chosen.
_VAGUE = 0.3
# How far beyond the highest frequency that the samples resolve a pole may lie.
_OVERREACH = 16
# Samples this many steps from where G0 changes fastest are averaged, over a share of that distance.
_RESOLVED_SAMPLES = 2048
_RUN_SHARE = 1 / 128
_ROWS_AT_ONCE = 4096


def _in_pieces(function: Callable[[Array], Array], points: Array) -> Array:
    """``function(points)``, without a matrix that has a row for every point."""
    starts = range(0, len(points), _ROWS_AT_ONCE)
    return np.concatenate([function(points[start : start + _ROWS_AT_ONCE]) for start in starts])


@dataclass(frozen=True, eq=False)
class PoleFit:
    """G(z) = sum weights / (z - poles), with Hermitian weights[pole, spin, i, j].

    Attributes:
        scatter: The posterior covariance of an element's weights is scatter @ scatter.T.
    """

    poles: Reals
    weights: Complexes
    scatter: Reals

    def in_time(self, beta: float, tau: Reals) -> Complexes:
        """G[tau, spin, i, j]."""
        return _in_pieces(
            lambda part: np.tensordot(time_kernel(beta, part, self.poles), self.weights, 1), tau
        )

    def error_in_time(self, beta: float, tau: Reals) -> Reals:
        """The standard error of an element of G(tau)."""
        return np.linalg.norm(time_kernel(beta, tau, self.poles) @ self.scatter, axis=1)

    def error_in_frequency(self, z: Array) -> Reals:
        """The standard error of an element of G(z)."""
        return np.linalg.norm(1 / (z[:, None] - self.poles) @ self.scatter, axis=1)

    def in_frequency(self, z: Array) -> Complexes:
        """G[z, spin, i, j]."""
        return _in_pieces(
            lambda part: np.tensordot(1 / (part[:, None] - self.poles), self.weights, 1), z
        )


class _Samples:
    """kernel @ weights = data, with rows scaled to equal noise and reduced to one a pole."""

    def __init__(self, kernel: Reals, data: Reals, scale: Reals) -> None:
        self.count = len(kernel)
        self.log_scale = float(np.log(scale).sum())
        orthogonal, self.kernel = np.linalg.qr(scale[:, None] * kernel)
        data = scale[:, None] * data
        self.size = float(np.sqrt(np.mean(np.abs(data).max(axis=1) ** 2)))
        self.data = orthogonal.T @ data
        self.unexplained = np.sum((data - orthogonal @ self.data) ** 2, axis=0)


class _Posterior:
    """The fit under one prior, at its most likely amplitude and noise.

    ``surprise`` is -2 log(marginal likelihood) for each matrix element, up to a constant.
    """

    def __init__(
        self, samples: _Samples, spread: Reals, total: Reals | None, informative: Array
    ) -> None:
        self.used = spread > 0
        spread, kernel = spread[self.used], samples.kernel[:, self.used]
        # weights = mean + free @ (standard normal), where the columns of `free` sum to 0.
        self._mean, self._free = np.zeros((len(spread), len(informative))), np.diag(spread)
        if total is not None:
            self._mean = np.outer(spread**2 / (spread @ spread), total)
            self._free = spread[:, None] * np.linalg.qr(spread[:, None], mode="complete")[0][:, 1:]
        left, singular, self._right = np.linalg.svd(kernel @ self._free)
        data = left.T @ (samples.data - kernel @ self._mean)
        self._data = data[: len(singular)]

        columns = int(informative.sum())
        power = np.sum(data[:, informative] ** 2, axis=1)
        rest = power[len(singular) :].sum() + samples.unexplained[informative].sum()
        noise = (_NOISE_LEVELS * samples.size) ** 2
        variance = (_AMPLITUDES[:, None, None] * singular) ** 2 + noise[:, None]
        misfit = (power[: len(singular)] / variance).sum(axis=-1) + rest / noise
        volume = np.log(variance).sum(axis=-1) + (samples.count - len(singular)) * np.log(noise)
        surprise = misfit / columns + volume - 2 * samples.log_scale
        amplitude, level = np.unravel_index(surprise.argmin(), surprise.shape)
        self.surprise = float(surprise.min())
        self._noise = float(noise[level])
        self._singular = _AMPLITUDES[amplitude] * singular
        self._free *= _AMPLITUDES[amplitude]

    def weights(self) -> Reals:
        """The posterior mean, [pole, column]."""
        gain = self._singular / (self._singular**2 + self._noise)
        return self._mean + self._free @ (self._right[: len(gain)].T @ (gain[:, None] * self._data))

    def scatter(self) -> Reals:
        """A square root of the posterior covariance."""
        remaining = np.ones(len(self._right))
        remaining[: len(self._singular)] = self._noise / (self._singular**2 + self._noise)
        return self._free @ self._right.T * np.sqrt(remaining)


def _spread(poles: Reals, edge: float, fall: float) -> Reals:
    """The prior's standard deviations, for a random density that is even over +-``edge``."""
    spread = np.sqrt(np.gradient(poles) / edge) * np.maximum(1, np.abs(poles) / edge) ** -fall
    return np.where(spread > _NOISE_LEVELS[0], spread, 0.0)


def resolution(field: WeissField, beta: float) -> float:
    """The shortest time after 0 or before beta about which the samples tell."""
    if field.matsubara:
        return np.pi / float(field.points.max())
    ends = np.minimum(field.points, beta - field.points)
    return float(ends[ends > 1e-9 * beta].min(initial=beta / 2))


def _bin_edges(count: int, matsubara: bool) -> Integers:
    """Runs of samples that lengthen away from the lowest frequency, or from both ends in tau."""
    edges = [0]
    while (start := edges[-1]) < count:
        distance = start if matsubara else min(start, count - start)
        length = 1 if distance < _RESOLVED_SAMPLES else int(_RUN_SHARE * distance)
        edges.append(start + length)
    edges[-1] = count
    return np.array(edges)


def _means(function: Callable[[Array], Array], points: Array, edges: Integers) -> Array:
    """The mean of ``function(points)`` over each run."""
    step = max(_ROWS_AT_ONCE // int(np.diff(edges).max()), 1)
    parts = (edges[k : k + step + 1] for k in range(0, len(edges) - 1, step))
    sums = [np.add.reduceat(function(points[e[0] : e[-1]]), e[:-1] - e[0]) for e in parts]
    return (np.concatenate(sums).T / np.diff(edges)).T


def fit_poles(field: WeissField, beta: float) -> PoleFit:
    """The most likely pole expansion of a Weiss field's samples.

    Where the samples are far denser than any Green function needs, it fits their means to the
    same means of the poles. That adds no bias, and leaves O(log N) rows of N samples. A
    hybridisation must be scaled to a weight of about 1.
    """
    points, values = field.points, field.values.swapaxes(0, 1)
    highest = np.pi / resolution(field, beta)
    poles = PoleBasis(beta, _OVERREACH * highest).poles
    runs = _bin_edges(len(points), field.matsubara)
    means, precision = _means(np.asarray, values, runs), np.sqrt(np.diff(runs))
    if field.matsubara:
        inverse = _means(lambda omega: 1 / (1j * omega[:, None] - poles), points, runs)
        kernel = np.concatenate([inverse.real, inverse.imag])
        parts = np.concatenate([means, means / 1j])
        envelope = np.maximum.accumulate(np.abs(means).max(axis=(1, 2, 3))[::-1])[::-1]
        scales = [np.tile(precision * (envelope[0] / envelope) ** p, 2) for p in _NOISE_POWERS]
    else:
        kernel, parts = _means(lambda tau: time_kernel(beta, tau, poles), points, runs), means
        scales = [precision]
    data = pack_hermitian(hermitian_part(parts)).reshape(len(parts), -1)
    ones = np.tile(np.eye(values.shape[-1]).ravel(), values.shape[1])
    total = ones if field.level is None else None
    # Elements that vanish by symmetry say nothing about the noise.
    informative = np.abs(data).max(axis=0) > 1e-12 * np.abs(data).max()

    def posterior(samples: _Samples, spread: Reals) -> _Posterior:
        return _Posterior(samples, spread, total, informative)

    samples = min(
        (_Samples(kernel, data, scale) for scale in scales),
        key=lambda samples: posterior(samples, np.full(len(poles), _VAGUE)).surprise,
    )
    edges = highest / 2.0 ** np.arange(1, np.log2(beta * highest))
    best = None
    for fall in _FALLS:
        found = (posterior(samples, _spread(poles, edge, fall)) for edge in edges)
        rival = min(found, key=lambda candidate: candidate.surprise)
        if best is None or rival.surprise + _TAIL_EVIDENCE < best.surprise:
            best = rival
    assert best is not None
    weights = unpack_hermitian(best.weights().reshape(-1, *values.shape[1:]))
    return PoleFit(poles[best.used], weights, best.scatter())
