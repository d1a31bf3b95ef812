"""The Green function and the self-energy, from the scattering matrix T in G = G0 + G0 T G0."""

from functools import cache, partial

import numpy as np

from pyctint._types import Array, Complexes, Reals
from pyctint.green import PoleBasis, green_times, hermitian_part, matsubara, split_spins
from pyctint.interaction.estimators import _scattering
from pyctint.interaction.estimators._context import WeightContext
from pyctint.interaction.estimators._motion import Motion, insertion_seconds, plan_insertion
from pyctint.interaction.estimators._observable import (
    Instrument,
    KernelInputs,
    Observable,
    Setup,
)
from pyctint.interaction.weight import Field, Projection, Weight, is_invariant
from pyctint.kernels.interaction.measures._scattering import Scattering
from pyctint.montecarlo import MOST_FUNCTION_BINS, Arrays, Completion

# For the matrices, whose analysis would otherwise hold up a checkpoint.
_MOST_MATRIX_BINS = 64
# What two close vertices add to beta T: two elements of the inverse, each about 1 / G0(0) = 2.
_ONE_PAIR = 4.0
# Measured, for each number that is binned.
_FLUSH_SECONDS = 2e-8


class _Dyson:
    """G0 and T at frequencies z, and what follows from them. Arrays are (species, z, i, j)."""

    def __init__(self, context: WeightContext, z: Array) -> None:
        self._context = context
        kernel = 1 / (z[:, None] - context.constants["poles"])
        self.free = np.moveaxis(np.tensordot(kernel, context.constants["free_green"], 1), 0, 1)
        self._functions = kernel @ context.constants["functions"]
        self._identity = np.eye(self.free.shape[-1])
        self._exchange = _scattering.exchange(context, self.free)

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
        context, species, size = self._context, self._context.symmetry.species, len(self._identity)
        mean = context.mean(sums, "scattering")
        count = self._functions.shape[1]
        coefficients, constant = _scattering.expand(mean, len(species), size, count, context.beta)
        flat = coefficients.reshape(*coefficients.shape[:2], -1)
        values: Array = (self._functions @ flat).reshape(len(species), -1, size, size)
        values += constant[:, None]
        if not species[0].doubled:
            return values
        # Spin down is -T(-z) by particle-hole symmetry, or the transpose by time reversal.
        image = values.swapaxes(-1, -2)
        image = -image.conj() if species[0].holes else image
        gauge = context.symmetry.gauge
        return np.concatenate([values, np.outer(gauge, gauge.conj()) * image])

    def green(self, sums: Reals) -> Complexes:
        green = self.free + self.free @ self.scattering(sums) @ self.free
        return self._context.in_given_basis(green)

    def green_and_self_energy(self, sums: Reals) -> Complexes:
        """Sigma = (1 + T G0)^-1 T needs no inverse of G, so its noise stays bounded."""
        context, scattering = self._context, self.scattering(sums)
        scattered = scattering @ self.free
        sigma = np.linalg.solve(self._identity + scattered, scattering)
        sigma += context.constants["absorbed"][:, None]
        return np.stack([*map(context.in_given_basis, (self.free + self.free @ scattered, sigma))])


def _has_contact_matrix(weight: Weight) -> bool:
    """Whether T has a part at equal times between two spin-orbitals."""
    return weight.layout.twins or weight.terms.hops


class Green(Observable):
    parts = ("scattering",)

    def prepare(self, setup: Setup) -> bool:
        weight, bath = setup.weight, setup.weight.bath
        if setup.settings.green:
            functions = weight.projection.functions
            size, count = bath.green.shape[-1], functions.shape[1]
            contact = size if _has_contact_matrix(weight) else 1
            setup.parts["scattering"] = len(weight.species) * size * (size * count + contact)
            setup.constants["absorbed"] = bath.by_species(weight.potential) + setup.constants.get(
                "moved", 0
            )
            # Whether the terms let spin down's T be spin up's, and its transpose.
            terms, ones = weight.terms.interaction, np.ones(2 * bath.sites, complex)
            alike = [not bath.mixed and is_invariant(terms, 1, t, ones) for t in (False, True)]
            setup.constants["alike"] = np.array(alike, int) * setup.settings.symmetrise
            setup.constants.update(cutoff=bath.basis.cutoff, poles=bath.basis.poles)
            setup.constants.update(free_green=bath.coefficients, functions=functions)
            setup.constants["frequencies"] = len(matsubara(bath.beta, setup.settings.frequencies))
            plan_insertion(setup)
        return setup.settings.green

    def instrument(self, inputs: KernelInputs) -> Instrument:
        bath, constants = inputs.weight.bath, inputs.context.constants
        grid = inputs.weight.projection.grid
        cubics = Projection(grid, constants["poles"], constants["functions"]).cubics()
        weight, insertion = inputs.weight, None
        if times := int(constants.get("probe_times", 0)):
            insertion = inputs.engine.insertion(Field.of(weight.kinds, weight.layout), times)
        kernel = Scattering(inputs.engine, grid.scale, grid.bits, len(grid.widths), insertion)
        gauge = bath.gauge[: len(weight.species)]
        gather = partial(_scattering.by_species, weight.layout, bath.green.shape[-1])
        whole = _has_contact_matrix(weight)

        def compressed(moments: Array, contact: Array) -> Reals:
            ahead = gather(moments[..., 0]) * gauge.conj()[..., None, None]
            behind = gather(moments[..., 1], True) * gauge[..., None, None]
            contact = gather(contact) * gauge.conj()
            contact = contact if whole else np.einsum("sii->si", contact)
            return _scattering.compress(ahead, behind, contact, cubics)

        def flush() -> dict[str, Reals]:
            found = map(compressed, kernel.moments, kernel.contact)
            parts = dict(zip(("scattering", "insertion"), found, strict=False))
            parts["scattering_weight"] = np.array([kernel.weight])
            kernel.moments[...] = kernel.contact[...] = kernel.weight = 0
            return parts | Motion.sums(inputs, parts)

        seconds = _FLUSH_SECONDS * kernel.moments.size
        each, cadence = insertion_seconds(weight, times), int(constants.get("green_cadence", 0))
        return Instrument(kernel, flush, seconds, each, cadence)

    def arrays(self, context: WeightContext) -> list[Arrays | Completion]:
        basis = PoleBasis(context.beta, context.constants["cutoff"])
        tau = green_times(context.beta)
        omega = matsubara(context.beta, context.constants["frequencies"])
        at_nodes, at_output = (
            _Dyson(context, basis.nodes),
            cache(lambda: _Dyson(context, 1j * omega)),
        )
        # G is linear in T, so the local one needs only this response to each bin.
        squared = at_nodes.free @ at_nodes.free / (2 * context.sites)
        free = np.einsum("szii->z", at_nodes.free) / (2 * context.sites)

        def g_local(sums: Reals) -> list[Reals]:
            values = free + np.einsum("szij,szji->z", squared, at_nodes.scattering(sums))
            in_time = basis.in_time(basis.fit(values), tau).real
            return [(in_time + in_time[::-1]) / 2 if context.symmetry.half_filled else in_time]

        def g_tau(sums: Reals) -> list[Complexes]:
            values = basis.in_time(basis.fit(np.moveaxis(at_nodes.green(sums), 1, 0)), tau)
            return [split_spins(np.moveaxis(hermitian_part(values), 0, 1))]

        def forms(pair: Array) -> list[Array]:
            """The spin-diagonal blocks of each, and then the whole if the spins mix."""
            return [f for each in pair for f in (split_spins(each), each[0])[: 1 + context.mixed]]

        def unseen(means: list[Array], measurements: float) -> list[Reals]:
            green = means[1][None] if context.mixed else means[0]
            measurements *= context.cadence / context.constants.get(
                "green_cadence", context.cadence
            )
            return forms(_unseen(context, omega, green, measurements))

        def in_frequency(sums: Reals) -> list[Complexes]:
            return forms(at_output().green_and_self_energy(sums))

        names = (
            n + end for n in ("g_iw", "sigma_iw") for end in ("", "_full")[: 1 + context.mixed]
        )
        matrices = partial(Arrays, most_bins=_MOST_MATRIX_BINS, costly=True)
        return [
            Arrays(("g_local",), g_local, tau=tau, kept_bins=MOST_FUNCTION_BINS),
            matrices(("g_tau",), g_tau, tau=tau),
            matrices(tuple(names), in_frequency, omega=omega, unseen=unseen),
        ]


def _unseen(context: WeightContext, omega: Reals, green: Complexes, measurements: float) -> Reals:
    """What one more pair of close vertices could change in G and in Sigma.

    At weak coupling such pairs are rare, yet they make all of Sigma at high frequency. A run that
    has met none shows no scatter. Their whole effect is below U_i U_j / (4 omega).
    """
    u = np.repeat(context.strength, 1 + context.mixed)
    bound = np.outer(u, u) / (4 * omega[:, None, None])
    sigma = np.minimum(bound, _ONE_PAIR / (context.beta * measurements))
    squared = np.abs(green) ** 2
    return np.stack([np.sqrt(squared @ sigma**2 @ squared), np.broadcast_to(sigma, green.shape)])
