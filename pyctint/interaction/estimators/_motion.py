"""The equation of motion as a control variate for the scattering matrix T.

T comes from the vertices that are there, and again from those that could be added. The two differ
by noise alone, and that noise is much like T's own at the same and at nearby frequencies. Traces
of the difference control the numbers too.
"""

from functools import partial

import numpy as np

from pyctint._types import Array, Reals
from pyctint.green import pack_hermitian, time_kernel, unpack_hermitian
from pyctint.interaction.estimators import _scattering
from pyctint.interaction.estimators._context import WeightContext
from pyctint.interaction.estimators._observable import Instrument, KernelInputs, Observable, Setup
from pyctint.interaction.weight import Weight
from pyctint.kernels.interaction.measures._measurement import Products
from pyctint.montecarlo import Means, Quantity, cross_fitted

# Probe times for each unit of beta U. The linear engine pays more for one, and the optimum is flat.
_PROBES = {"dense": 2.0, "linear": 0.8}
_FEWEST_PROBES = 16
# The insertion's time over the sweeps': where a run is for G, and where it is for a lattice's chi.
_SHARE_FOR_GREEN, _SHARE_BESIDE = 2.0, 0.15
# Traces of T that are also measured by themselves, less often; and all that make a null.
_OWN = ("density", "energy")
_TRACES = (*_OWN, "lattice", "contact", *map(str, range(8)))


def insertion_seconds(weight: Weight, times: int) -> float:
    """Of one measurement, by the same model of a core as `Size.sweep_seconds`."""
    size = weight.size(weight.real)
    legs = size.order * np.array(size.shares)
    probes = times * np.array([len(each) for each in weight.layout.orbitals])
    each = 2e-9 * (size.levels + 20) ** 2 if size.levels else legs * (5e-9 + 1.5e-10 * legs)
    return float(np.sum(probes * each)) * (1 if size.real else 3)


def plan_insertion(setup: Setup) -> None:
    """Add it to the measurement of T, as often as it pays. A retarded vertex has no local field."""
    weight, settings = setup.weight, setup.settings
    if weight.terms.interaction.phonons:
        return
    wanted = _PROBES[weight.engine_name] * weight.bath.beta * weight.terms.strength.max()
    for_green = weight.bath.slopes is None or settings.frequencies or settings.moments
    sweep = weight.size(weight.real).sweep_seconds(settings.updates)
    # Where they take as long as a sweep, half as many serve as well.
    wanted /= 1 + min(wanted * insertion_seconds(weight, 1) / sweep, 1.0)
    times = max(round(wanted), _FEWEST_PROBES)
    budget = sweep * (_SHARE_FOR_GREEN if for_green else _SHARE_BESIDE)
    cadence = 2 ** max(int(np.ceil(np.log2(insertion_seconds(weight, times) / budget))), 0)
    if for_green or cadence <= setup.cadence:
        setup.parts.update(insertion=setup.parts["scattering"], scattering_weight=1)
        setup.constants.update(probe_times=times, green_cadence=min(cadence, setup.cadence))


def _eigenvectors(free: Array) -> Array:
    """Of G0[species, time, i, j], in which T is about diagonal too. A zero stays one."""
    mean = free.mean(axis=1)
    mean = np.round(mean / np.abs(mean).max(), 9)
    return np.linalg.eigh(mean if mean.imag.any() else mean.real)[1]


def with_equation_of_motion(context: WeightContext, bins: Reals, sweeps: int) -> Reals:
    """The bins of functions, with a quieter T. Each element in G0's eigenbasis has its own fit."""
    if "insertion" not in context.parts:
        return bins
    constants, species = context.constants, len(context.symmetry.species)
    kernel = time_kernel(context.beta, context.beta * np.array([0.0, 0.1, 0.5]), constants["poles"])
    free = np.tensordot(kernel, constants["free_green"], 1).swapaxes(0, 1)
    exchange = _scattering.exchange(context, free) if species == 2 else None
    vectors = _eigenvectors(free[: 1 if exchange else species])[:, None]
    back, size = vectors.conj().swapaxes(-1, -2), free.shape[-1]
    functions = constants["functions"].shape[1]
    split = species * size**2 * functions

    def matrices(part: str) -> Array:
        """Packed, and shaped (bin, species, function, i, j), with the contact term first."""
        sums = bins[:, context.part(part)]
        contact = sums[:, split:].reshape(len(bins), species, 1, size, -1)
        rest = sums[:, :split].reshape(len(bins), species, size, size, functions)
        contact = contact if contact.shape[-1] == size else contact * np.eye(size)
        both = np.concatenate([contact, np.moveaxis(rest, -1, 2)], axis=2)
        return (both[:, :1] + mirrored(both[:, 1:])) / 2 if exchange else both

    def mirrored(packed: Array) -> Array:
        return packed if exchange == (0, 1, 2) else packed.swapaxes(-1, -2)

    def channels(packed: Array) -> Reals:
        rotated = pack_hermitian(back @ unpack_hermitian(packed) @ vectors)
        return np.moveaxis(rotated, 2, -1).reshape(len(bins), -1, functions + 1)

    removed, inserted = matrices("scattering"), matrices("insertion")
    weights = bins[:, context.part("scattering_weight").start]
    measurements = sweeps / constants["green_cadence"]
    quiet = cross_fitted(channels(removed), channels(inserted - removed), weights, measurements)
    quiet = np.moveaxis(quiet.reshape(*removed.shape[:2], size, size, -1), -1, 2)
    quiet = pack_hermitian(vectors @ unpack_hermitian(quiet) @ back) * inserted.any(axis=0)
    quiet = np.concatenate([quiet, mirrored(quiet)], axis=1) if exchange else quiet
    whole = context.parts["scattering"] - split == species * size**2
    contact = quiet[:, :, 0] if whole else np.einsum("bsii->bsi", quiet[:, :, 0])
    parts = np.moveaxis(quiet[:, :, 1:], 2, -1), contact
    bins = bins.copy()
    bins[:, context.part("scattering")] = np.hstack([p.reshape(len(bins), -1) for p in parts])
    return bins


def _trace(weight: Weight, values: Array, whole: bool) -> Reals:
    """The vector that turns the part of T into Tr[F M^-1], for F[species, node, i, j]."""
    basis, values = weight.bath.basis, values[: len(weight.species)]
    functions = 1 / (basis.nodes[:, None] - basis.poles) @ weight.projection.functions
    terms = basis.matsubara_sum(np.eye(len(functions)))[:, None] * functions
    rest = np.moveaxis(pack_hermitian(np.einsum("zf,szij->sfij", terms, values)), 1, -1)
    contact = pack_hermitian(basis.matsubara_sum(values.swapaxes(0, 1)))
    return np.append(rest, contact if whole else np.einsum("sii->si", contact))


class Motion(Observable):
    """Traces of both estimates of T. `Green` measures them, and only their sums are known."""

    summed = True
    columns = (
        *(f"slow_motion_{name}" for name in _TRACES),
        *(f"slow_green_{name}" for name in (*_OWN, "weight")),
    )

    def prepare(self, setup: Setup) -> bool:
        if "insertion" not in setup.parts:
            return False
        weight, bath = setup.weight, setup.weight.bath
        species, size = len(weight.species), bath.green.shape[-1]
        count = weight.projection.functions.shape[1]
        whole = setup.parts["insertion"] == species * size**2 * (count + 1)
        energy, lattice, nothing = bath.energy(), bath.lattice_response(), 0 * bath.green
        doubled, holes = weight.species[0]
        functions = (
            bath.local_response().first * (1 + doubled) * (not holes),
            energy[1] * (1 + doubled) if energy else nothing,
            lattice.first if lattice else nothing,
        )
        rows, one = [_trace(weight, each, whole) for each in functions], np.eye(size)
        for k in range(len(_TRACES) - len(rows)):
            rest = np.tile(np.outer(one, np.arange(count) == k - 1).ravel(), species)
            contact = np.tile(one.ravel() if whole else one.diagonal(), species)
            rows.append(np.append(rest, contact * (k == 0)))
        setup.arrays["traces"] = np.array(rows)
        return True

    def instrument(self, inputs: KernelInputs) -> Instrument:
        return Instrument(Products(lambda bridge: None))

    @classmethod
    def sums(cls, inputs: KernelInputs, parts: dict[str, Reals]) -> dict[str, Reals]:
        if (traces := inputs.arrays.get("traces")) is None:
            return {}
        nulls = traces @ (parts["insertion"] - parts["scattering"])
        own = traces[: len(_OWN)] @ parts["scattering"]
        return dict(zip(cls.columns, [*nulls, *own, *parts["scattering_weight"]], strict=True))

    @classmethod
    def nulls(cls, context: WeightContext) -> list[Quantity]:
        def of(name: str, mean: Means) -> Array:
            return mean.total(name) / mean.total("slow_green_weight")

        def more_often(name: str, mean: Means) -> Array:
            return of(f"slow_green_{name}", mean) - mean.of(f"slow_{name}")

        if cls.columns[0] not in context.columns:
            return []
        oftener = context.constants["green_cadence"] < context.cadence
        own = [name for name in _OWN if oftener and f"slow_{name}" in context.columns]
        nulls = [partial(more_often, name) for name in own]
        return [*nulls, *(partial(of, f"slow_motion_{name}") for name in _TRACES)]
