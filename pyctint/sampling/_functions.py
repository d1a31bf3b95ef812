"""The observables that are functions: G, the self-energy and the correlations."""

from collections.abc import Callable

import numpy as np

from pyctint._result import Estimate
from pyctint._types import Array, Complexes, Reals
from pyctint.bath import PoleBasis
from pyctint.sampling._context import Context
from pyctint.sampling._grids import correlation_times, green_times, matsubara
from pyctint.sampling._record import ChainRecord
from pyctint.sampling._scattering import expand
from pyctint.statistics import FEWEST_BINS, Pooled, jackknife, jackknife_in_turn

_MOST_BINS = 256
# For the matrices, whose analysis would otherwise hold up a checkpoint.
_MOST_MATRIX_BINS = 64
# What two close vertices add to beta S: two elements of the inverse, each about 1 / G0(0) = 2.
_ONE_PAIR = 4.0


def _same(first: Complexes, second: Complexes) -> bool:
    return bool(np.abs(first - second).max() <= 1e-9 * np.abs(first).max())


class _Dyson:
    """G0 and S at frequencies z, and what follows from them. Arrays are (spin, z, i, j)."""

    def __init__(self, context: Context, z: Array, part: slice) -> None:
        self._context, self._part = context, part
        kernel = 1 / (z[:, None] - context.poles)
        self.free = np.moveaxis(np.tensordot(kernel, context.free_green, 1), 0, 1)
        self._functions = kernel @ context.functions
        self._identity = np.eye(context.sites)
        up, down = self.free
        self._exchange = next(
            (axes for axes in ((0, 1, 2), (0, 2, 1)) if _same(down, up.transpose(axes))), None
        )

    def scattering(self, sums: Reals) -> Complexes:
        """Averaged over spin where the two G0 are equal or transposed, as S then is.

        A moment that the Ising fields polarise adds opposite noise to the two spins.
        """
        values = self._measured(sums)
        if self._exchange is None:
            return values
        mean = (values[0] + values[1].transpose(self._exchange)) / 2
        return np.stack([mean, mean.transpose(self._exchange)])

    def _measured(self, sums: Reals) -> Complexes:
        context = self._context
        mean = sums[self._part] / sums[0]
        coefficients, constant = expand(mean, context.sectors, context.sites, context.beta)
        flat = coefficients.reshape(*coefficients.shape[:2], -1)
        shape = (context.sectors, -1, context.sites, context.sites)
        constant = constant[:, None, :, None] * self._identity
        values: Array = (self._functions @ flat).reshape(shape) + constant
        if context.sectors == 2:
            return values
        # Spin down is -S(-z) by particle-hole symmetry, or the transpose by time reversal.
        image = values.swapaxes(-1, -2)
        image = -image.conj() if context.mirror < 0 else image
        return np.concatenate([values, np.outer(context.gauge, context.gauge.conj()) * image])

    def green(self, sums: Reals) -> Complexes:
        return self.free + self.free @ self.scattering(sums) @ self.free

    def green_and_self_energy(self, sums: Reals) -> Complexes:
        """Sigma = (1 + S G0)^-1 S needs no inverse of G, so its noise stays bounded."""
        context, scattering = self._context, self.scattering(sums)
        scattered = scattering @ self.free
        absorbed = context.interaction * (context.centre[::-1] - 0.5)
        sigma = np.linalg.solve(self._identity + scattered, scattering)
        sigma += absorbed[:, None, :, None] * self._identity
        return np.stack([self.free + self.free @ scattered, sigma])


def _pool(chains: list[ChainRecord], length: float) -> Pooled:
    """The function bins, made as long as the scalars found necessary."""
    bins = Pooled.of([(c.arrays["function_bins"], c.arrays["function_bin_sweeps"]) for c in chains])
    while bins.sweeps.mean() < 0.75 * length and FEWEST_BINS <= len(bins.coarsened()) < len(bins):
        bins = bins.coarsened()
    return bins.grouped(_MOST_BINS)


def analyse_functions(
    context: Context, chains: list[ChainRecord], bin_length: float
) -> dict[str, Estimate]:
    """Every function of one ensemble."""
    bins = _pool(chains, bin_length)
    if len(bins) < 2:
        return {}
    parts = context.function_columns(len(correlation_times(context.beta)))
    found: dict[str, Estimate] = {}
    if context.green:
        found |= _green_functions(context, bins, parts["scattering"])
    if context.correlations:
        found |= _correlations(context, bins, parts["products"], parts["means"])
    return found


def _green_functions(context: Context, bins: Pooled, part: slice) -> dict[str, Estimate]:
    basis = PoleBasis(context.beta, context.cutoff)
    tau, omega = green_times(context.beta), matsubara(context.beta, context.frequencies)
    at_nodes, at_output = _Dyson(context, basis.nodes, part), _Dyson(context, 1j * omega, part)

    def g_tau(sums: Reals) -> Complexes:
        values = basis.in_time(basis.fit(np.moveaxis(at_nodes.green(sums), 1, 0)), tau)
        return np.moveaxis(values + values.conj().swapaxes(-1, -2), 0, 1) / 2

    # G is linear in S, so the local one needs only this response to each bin.
    squared = at_nodes.free @ at_nodes.free / (2 * context.sites)
    free = np.einsum("szii->z", at_nodes.free) / (2 * context.sites)

    def g_local(sums: Reals) -> Reals:
        values = free + np.einsum("szij,szji->z", squared, at_nodes.scattering(sums))
        in_time = basis.in_time(basis.fit(values), tau).real
        return (in_time + in_time[::-1]) / 2 if context.half_filled else in_time

    mean, deviations = jackknife(_row_by_row(g_local), bins)
    few = bins.grouped(_MOST_MATRIX_BINS)
    both, errors = jackknife_in_turn(at_output.green_and_self_energy, few)
    unseen = _unseen(context, omega, both[0], bins.sweeps.sum() / context.cadence)
    errors = np.hypot(errors.real, unseen) + 1j * np.hypot(errors.imag, unseen)
    return {
        "g_local": Estimate(mean, np.linalg.norm(deviations, axis=0), None, tau, None, deviations),
        "g_tau": Estimate(*jackknife_in_turn(g_tau, few), tau=tau),
        "g_iw": Estimate(both[0], errors[0], omega=omega),
        "sigma_iw": Estimate(both[1], errors[1], omega=omega),
    }


def _unseen(context: Context, omega: Reals, green: Complexes, measurements: float) -> Reals:
    """What one more pair of close vertices could change in G and in Sigma.

    At weak coupling such pairs are rare, yet they make all of Sigma at high frequency. A run that
    has met none shows no scatter. Their whole effect is below U_i U_j / (4 omega).
    """
    u = np.abs(context.interaction)
    bound = np.outer(u, u) / (4 * omega[:, None, None])
    sigma = np.minimum(bound, _ONE_PAIR / (context.beta * measurements))
    squared = np.abs(green) ** 2
    return np.stack([np.sqrt(squared @ sigma**2 @ squared), np.broadcast_to(sigma, green.shape)])


def _row_by_row(estimator: Callable[[Reals], Array]) -> Callable[[Array], Array]:
    return lambda sums: np.apply_along_axis(estimator, -1, sums)


def _correlations(
    context: Context, bins: Pooled, products: slice, means: slice
) -> dict[str, Estimate]:
    tau, sites = correlation_times(context.beta), context.sites
    may_be_nonzero = np.array([[not context.unpolarised], [not context.half_filled]])

    def connected(sums: Reals) -> Reals:
        first = sums[means].reshape(2, sites) / sums[0] * may_be_nonzero
        second = sums[products].reshape(2, len(tau), sites, sites) / sums[0]
        return second - first[:, None, :, None] * first[:, None, None, :]

    mean, error = jackknife_in_turn(connected, bins)
    found = {}
    for k, name in enumerate(("spin_correlation", "charge_correlation")):
        found[name] = Estimate(mean[k], error[k], tau=tau)
        found[f"{name}_equal_time"] = Estimate(mean[k, 0], error[k, 0])
    return found
