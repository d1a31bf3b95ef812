"""The Green function and the self-energy, from the scattering matrix T in G = G0 + G0 T G0."""

from functools import partial

import numpy as np

from pyctint._result import Estimate
from pyctint._types import Array, Complexes, Reals
from pyctint.bath import PoleBasis
from pyctint.expansion import Projection, one_body
from pyctint.kernels.measures._scattering import Scattering
from pyctint.observables import _scattering
from pyctint.observables._context import Context
from pyctint.observables._grids import green_times, matsubara
from pyctint.observables._observable import Bench, Instrument, Observable, Setup
from pyctint.statistics import Pooled, jackknife, jackknife_in_turn

# For the matrices, whose analysis would otherwise hold up a checkpoint.
_MOST_MATRIX_BINS = 64
# What two close vertices add to beta T: two elements of the inverse, each about 1 / G0(0) = 2.
_ONE_PAIR = 4.0
# Measured, for each number that is binned.
_FLUSH_SECONDS = 2e-8


class _Dyson:
    """G0 and T at frequencies z, and what follows from them. Arrays are (spin, z, i, j)."""

    def __init__(self, context: Context, z: Array, parts: dict[str, slice]) -> None:
        self._context, self._parts = context, parts
        kernel = 1 / (z[:, None] - context.constants["poles"])
        self.free = np.moveaxis(np.tensordot(kernel, context.constants["free_green"], 1), 0, 1)
        self._functions = kernel @ context.constants["functions"]
        self._identity = np.eye(context.sites)
        up, down = self.free
        misses = {axes: np.abs(down - up.transpose(axes)).max() for axes in ((0, 1, 2), (0, 2, 1))}
        same = [axes for axes, miss in misses.items() if miss <= 1e-9 * np.abs(down).max()]
        self._exchange = same[0] if same and context.symmetry.unpolarised else None

    def scattering(self, sums: Reals) -> Complexes:
        """Averaged over spin where the two G0 are equal or transposed, as T then is.

        A moment that the Ising fields polarise adds opposite noise to the two spins.
        """
        values = self._measured(sums)
        if self._exchange is None:
            return values
        mean = (values[0] + values[1].transpose(self._exchange)) / 2
        return np.stack([mean, mean.transpose(self._exchange)])

    def _measured(self, sums: Reals) -> Complexes:
        context, blocks = self._context, self._context.symmetry.blocks
        mean = sums[self._parts["scattering"]] / sums[self._parts["weight"]]
        coefficients, constant = _scattering.expand(mean, len(blocks), context.sites, context.beta)
        flat = coefficients.reshape(*coefficients.shape[:2], -1)
        shape = (len(blocks), -1, context.sites, context.sites)
        constant = constant[:, None, :, None] * self._identity
        values: Array = (self._functions @ flat).reshape(shape) + constant
        if not blocks[0].doubled:
            return values
        # Spin down is -T(-z) by particle-hole symmetry, or the transpose by time reversal.
        image = values.swapaxes(-1, -2)
        image = -image.conj() if blocks[0].holes else image
        gauge = context.symmetry.gauge
        return np.concatenate([values, np.outer(gauge, gauge.conj()) * image])

    def green(self, sums: Reals) -> Complexes:
        return self.free + self.free @ self.scattering(sums) @ self.free

    def green_and_self_energy(self, sums: Reals) -> Complexes:
        """Sigma = (1 + T G0)^-1 T needs no inverse of G, so its noise stays bounded."""
        context, scattering = self._context, self.scattering(sums)
        scattered = scattering @ self.free
        absorbed = one_body(context.interaction, context.centre)
        sigma = np.linalg.solve(self._identity + scattered, scattering)
        sigma += absorbed[:, None, :, None] * self._identity
        return np.stack([self.free + self.free @ scattered, sigma])


class Green(Observable):
    parts = ("scattering",)

    def prepare(self, setup: Setup) -> bool:
        weight, bath = setup.weight, setup.weight.bath
        if setup.settings.green:
            functions = weight.projection.functions
            sites, count = len(weight.interaction), functions.shape[1]
            setup.parts["scattering"] = len(weight.blocks) * sites * (sites * count + 1)
            setup.constants.update(cutoff=bath.basis.cutoff, poles=bath.basis.poles)
            setup.constants.update(free_green=bath.coefficients, functions=functions)
            setup.constants["frequencies"] = len(matsubara(bath.beta, setup.settings.frequencies))
        return setup.settings.green

    def instrument(self, bench: Bench) -> Instrument:
        bath, constants = bench.weight.bath, bench.context.constants
        grid = bench.weight.projection.grid
        cubics = Projection(grid, constants["poles"], constants["functions"]).cubics()
        kernel = Scattering(bench.engine, grid.scale, grid.bits, len(grid.widths))
        gauge = bath.gauge[: len(kernel.moments), :, :, None, None]
        ungauge = np.stack([gauge.conj(), gauge], axis=-1)

        def flush() -> dict[str, Reals]:
            part = _scattering.compress(kernel.moments * ungauge, kernel.diagonal, cubics)
            kernel.moments[...] = kernel.diagonal[...] = 0
            return {"scattering": part}

        return Instrument(kernel, flush, _FLUSH_SECONDS * kernel.moments.size)

    def functions(
        self, context: Context, bins: Pooled, parts: dict[str, slice]
    ) -> dict[str, Estimate]:
        basis = PoleBasis(context.beta, context.constants["cutoff"])
        tau = green_times(context.beta)
        omega = matsubara(context.beta, context.constants["frequencies"])
        at_nodes = _Dyson(context, basis.nodes, parts)

        def g_tau(sums: Reals) -> Complexes:
            values = basis.in_time(basis.fit(np.moveaxis(at_nodes.green(sums), 1, 0)), tau)
            return np.moveaxis(values + values.conj().swapaxes(-1, -2), 0, 1) / 2

        # G is linear in T, so the local one needs only this response to each bin.
        squared = at_nodes.free @ at_nodes.free / (2 * context.sites)
        free = np.einsum("szii->z", at_nodes.free) / (2 * context.sites)

        def g_local(sums: Reals) -> Reals:
            values = free + np.einsum("szij,szji->z", squared, at_nodes.scattering(sums))
            in_time = basis.in_time(basis.fit(values), tau).real
            return (in_time + in_time[::-1]) / 2 if context.symmetry.half_filled else in_time

        mean, deviations = jackknife(partial(np.apply_along_axis, g_local, -1), bins)
        local = Estimate(mean, np.linalg.norm(deviations, axis=0), None, tau, None, deviations)
        if not len(omega):  # The matrices are left for later.
            return {"g_local": local}
        few, at_output = bins.grouped(_MOST_MATRIX_BINS), _Dyson(context, 1j * omega, parts)
        both, errors = jackknife_in_turn(at_output.green_and_self_energy, few)
        unseen = _unseen(context, omega, both[0], bins.sweeps.sum() / context.cadence)
        errors = np.hypot(errors.real, unseen) + 1j * np.hypot(errors.imag, unseen)
        return {
            "g_local": local,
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
