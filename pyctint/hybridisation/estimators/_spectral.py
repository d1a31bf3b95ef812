"""From all that is measured of G to the best linear estimate of it, as a sum of poles.

Each component of G has a row of data: its coefficients on the singular functions of the poles'
kernel; what the equation of motion F = (z - Delta) G - 1 leaves at some frequencies, which is 0 on
average; and its occupation and two moments, from the density matrix. They share much of their
noise, whose covariance between single sweeps is measured too. Generalised least squares then
weighs them, with the poles' weights held to a size that no spectrum can exceed.

Bins hold the products as well as the data, so the jackknife repeats the whole fit. That removes
the bias of fitting the weights to the same sweeps, and puts their noise into the error.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.linalg.lapack import dgels
from scipy.special import expit

from pyctint._types import Array, Complexes, Integers, Reals
from pyctint.green import TimeGrid, graded, time_kernel
from pyctint.hybridisation.weight import Impurity, kernel_on

# Of the kernel, relative to the first: what the functions leave out of G.
_SMALLEST_SINGULAR_VALUE = 1e-7
# A pole's weight is expected to be so many times what it could be at most, so that the bias of
# holding it back stays far below the noise.
_SLACK = 3.0
_FREQUENCIES = 16
# The covariance counts so many sweeps more, in which all data are independent.
_UNSEEN_SWEEPS = 10
_BITS = 2
MOMENTS = 4


def _envelope(poles: Reals, width: float) -> Reals:
    return 1 / (1 + (poles / width) ** 4)


@dataclass(frozen=True, eq=False)
class Projection:
    """Takes the moments that the kernel sums to the rows of data.

    Attributes:
        cubics: The singular functions over -beta, shaped (half * interval, power, function).
        model: The coefficients of each pole, shaped (function, pole).
        at_frequencies, at_end: A function's values from its coefficients; the latter at beta and 0.
        inverse: The product with z - Delta, on both sides and halved, shaped (z, row, component).
        traces: Each row's matrix's trace, which is its spectral weight.
        rounding: What the functions and the tables may leave in each number that is fitted.
    """

    grid: TimeGrid
    cubics: Reals
    model: Reals
    at_frequencies: Complexes
    at_end: Reals
    inverse: Complexes
    traces: Reals
    rounding: Reals

    @classmethod
    def of(cls, impurity: Impurity, rows: Complexes, components: Complexes) -> Self:
        """G is the sum of the ``components``, times its traces with the first of the ``rows``."""
        beta, poles, width = impurity.beta, impurity.basis.poles, impurity.width
        grid, envelope = TimeGrid.resolving(beta, 2 * width, _BITS), _envelope(poles, width)
        kernel, root = (
            kernel_on(grid, grid.times(), poles),
            np.sqrt(grid.weights() / beta)[..., None],
        )
        weighted = (root * kernel).reshape(-1, len(poles))
        left, singular, right = np.linalg.svd(weighted * envelope, full_matrices=False)
        count = np.count_nonzero(singular > _SMALLEST_SINGULAR_VALUE * singular[0])
        # An SVD leaves the signs to the library; fixing them lets runs from two machines be pooled.
        signs = np.sign(left[0, :count])
        left, weights = (
            left[:, :count] * signs,
            (right[:count] * envelope).T * signs / singular[:count],
        )
        functions = left.reshape(*kernel.shape[:3], count) / root
        cubics = np.concatenate([grid.cubics(half) for half in functions]) / -(beta**2)
        z = 1j * np.pi / beta * (2 * graded(int(beta * width / np.pi) + 4, _FREQUENCIES) + 1)
        free = z[:, None, None] * np.eye(impurity.flavours)
        free = free - impurity.basis.in_frequency(impurity.hybridisation, z)
        products = rows[:, None] @ components
        products = (products + products.conj().swapaxes(2, 3)) / 2
        model, at_frequencies = left.T @ weighted, 1 / (z[:, None] - poles)
        at_end = time_kernel(beta, np.array([beta, 0.0]), poles)
        lost = [
            np.abs((exact @ weights @ model - exact) * envelope).max(axis=1) * width
            for exact in (at_frequencies, at_end)
        ]
        rounding = [lost[0], lost[0], lost[1], np.zeros(count + 1), 1e-8 * width ** np.r_[1, 2]]
        return cls(
            grid,
            cubics,
            model,
            at_frequencies @ weights,
            at_end @ weights,
            np.tensordot(free, products, ((1, 2), (3, 2))),
            np.einsum("raa->r", rows).real,
            np.concatenate(rounding) + 1e-8,
        )

    @property
    def length(self) -> int:
        """Of a row: the controls, F at its ends, the coefficients, the moments, two weights."""
        return 2 * len(self.inverse) + 2 + len(self.model) + MOMENTS + 2

    def data(self, coefficients: Reals, weight: Reals, moments: Reals, norm: Reals) -> Reals:
        """Shaped (sweep, row, datum). ``coefficients`` is (sweep, row, G or F, function), and has
        the ``weight``; ``moments`` is (sweep, row, moment) of `green_moments`, with the ``norm``.
        """
        values = coefficients @ self.at_frequencies.T
        green = values[:, : self.inverse.shape[-1], 0].transpose(2, 1, 0)
        left = values[:, :, 1] - (self.inverse @ green).transpose(2, 1, 0)
        left += np.outer(weight, self.traces)[..., None]
        both = np.broadcast_to(np.column_stack([weight, norm])[:, None], (*left.shape[:2], 2))
        ends = coefficients[:, :, 1] @ self.at_end.T
        parts = left.real, left.imag, ends, coefficients[:, :, 0], moments, both
        return np.concatenate(parts, axis=-1)


@dataclass(frozen=True, eq=False)
class Fit:
    """It needs no bath.

    Attributes:
        width, excitation: See `Impurity`.
        model, traces, rounding: See `Projection`.
        components: As there, on the user's spin-orbitals.
        bath_moments: Each row's trace with the integral of Delta's spectrum.
        groups: Each row's set of products.
    """

    beta: float
    width: float
    excitation: float
    poles: Reals
    model: Reals
    traces: Reals
    rounding: Reals
    components: Complexes
    bath_moments: Reals
    groups: Integers

    @cached_property
    def _design(self) -> Reals:
        occupation = expit(-self.beta * self.poles)
        return np.vstack([self.model, occupation, self.poles, self.poles**2])

    def weights(
        self, data: Reals, products: Reals, sweeps: float, rows: Array, doubts: bool = False
    ) -> Reals:
        """Of the poles, shaped (row, pole), from the sums of the data and of their products.

        ``data`` is (row, 3, datum): as they are, and times each of the two weights. With
        ``doubts``, it gives along a last axis how the noise that no sweep has shown moves them.
        """
        data, weighted, length = data[:, 0], data[:, 1:], data.shape[-1]
        norms = np.repeat(data[0, -2:], [length - 2 - MOMENTS, MOMENTS])
        means = data[:, :-2] / norms
        # F at the ends of its range is known from the density matrix, so two more are controls.
        mixing, ends = np.eye(length - 3, length - 2), length - 5 - len(self._design)
        mixing[ends, -1], mixing[ends + 1, [-3, -1]] = 1, (1, -1)
        values, covariances = means @ mixing.T, []
        values[:, -1] += self.bath_moments
        for group, packed in enumerate(products):
            own, square = self.groups == group, np.zeros((length, length))
            square[np.triu_indices(length)] = packed
            square += np.triu(square, 1).T
            covariances.append(
                mixing @ _covariance(square, weighted[own], means[own], norms) @ mixing.T
            )
        # Few sweeps show correlations that are not there, and miss rare events, which may be as
        # large in a quiet row as in the noisiest.
        largest = np.abs(np.einsum("gii->gi", covariances)).max(axis=0)
        unseen = (_UNSEEN_SWEEPS / sweeps + 1e-9) * largest + self.rounding**2
        prior = self._prior(values[: len(self.components), -1])
        found = np.zeros((len(data), len(self.poles), *[len(mixing)] * doubts))
        for group in np.unique(self.groups[rows]):
            own = self.groups == group
            covariance = covariances[group] + np.diag(unseen)
            if doubts:
                found[own] = self._solve(covariance, np.diag(unseen**0.5), 0 * unseen, prior)
            else:
                found[own] = self._solve(covariance, values[own], self.traces[own], prior).T
        return found[rows]

    def _prior(self, seconds: Reals) -> Reals:
        """By Chebyshev's inequality, no more than the n-th moment over x^n lies beyond x."""
        second = np.tensordot(seconds, self.components, 1)
        spread = np.abs(np.linalg.eigvalsh(second)).max() + (4 / self.beta) ** 2
        far = self.poles**2 / spread * (1 + (self.poles / self.excitation) ** 2)
        return _SLACK * _envelope(self.poles, self.width) / (1 + far)

    def _solve(self, covariance: Reals, values: Reals, traces: Reals, prior: Reals) -> Reals:
        """The weights (pole, row) that add up to the ``traces``."""
        count, poles = self._design.shape
        lower = cholesky(covariance, lower=True, check_finite=False)
        # They are a part that has the right sum, and one that adds nothing to it.
        unit = prior / np.linalg.norm(prior)
        summed = np.outer(unit**2, traces)
        free = prior[:, None] * (np.eye(poles) - np.outer(unit, unit))
        columns = np.hstack([np.zeros((len(covariance), poles)), values.T])
        columns[-count:] += self._design @ np.hstack([free, -summed])
        white = solve_triangular(lower, columns, lower=True, check_finite=False)[-count:]
        # The ridge's solution is the shortest one of [design, 1] x = data.
        matrix = np.hstack([white[:, :poles], np.eye(count)])
        target = np.vstack([white[:, poles:], np.zeros((poles, len(values)))])
        return summed + free @ dgels(matrix, target)[1][:poles]


def _covariance(square: Reals, weighted: Reals, means: Reals, norms: Reals) -> Reals:
    """Of the ratios of one row, from the products of a group of rows with these means."""
    which = (np.arange(len(norms)) >= len(norms) - MOMENTS).astype(int)
    cross = np.einsum("rji,rj->ij", weighted[:, which, :-2], means)
    covariance = square[:-2, :-2] - cross - cross.T
    covariance += weighted[0, :, -2:][np.ix_(which, which)] * (means.T @ means)
    return covariance / np.outer(norms, norms) / len(means)
