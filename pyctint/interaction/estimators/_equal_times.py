"""The matrix n[i, j] = <c+_j c_i> of single configurations, at a few random times."""

import numpy as np

from pyctint._types import Array, Complexes
from pyctint.interaction.estimators._observable import KernelInputs
from pyctint.kernels.interaction.measures._bridge import Bridge

# Spin-orbitals times probe times in one measurement.
PROBES = 24

# The members' weights, and each block's `Bridge.sandwich`.
Probed = tuple[Complexes, list[tuple[Array, Array, Array]]]


class EqualTimes:
    def __init__(self, inputs: KernelInputs) -> None:
        bath = inputs.weight.bath
        self._beta, self._layout, self._table = bath.beta, inputs.weight.layout, inputs.engine.green
        self._gauge, self._image = bath.gauge.conj(), inputs.context.symmetry.gauge
        self._shape = len(bath.green), *bath.green.shape[-2:]
        self._free = bath.by_species(bath.density_matrix()) * bath.gauge
        self._times = np.linspace(0, bath.beta, max(PROBES // (2 * bath.sites), 1), endpoint=False)
        self._places = [
            np.tile(np.arange(len(block.indices), dtype=np.intc), len(self._times))
            for block in self._layout.blocks
        ]
        self.seconds = 4e-5 * len(self._places)

    def probe(self, bridge: Bridge) -> Probed:
        times = (self._times + self._beta * bridge.uniform(1)[0]) % self._beta
        found = []
        for number, places in enumerate(self._places):
            probes = np.repeat(times, len(places) // len(times)), places
            to_probes, from_probes = self._table.between(number, *bridge.legs(number), *probes)
            found.append(bridge.sandwich(number, from_probes, to_probes))
        return bridge.members()[1], found

    def samples(self, probed: list[Probed]) -> tuple[Array, Array]:
        """Weights [sample] and n[sample, species, i, j], of every member at every probe time."""
        weights, times = np.array([w for w, _ in probed]), len(self._times)
        count, members = weights.shape
        n = np.zeros((count, members, times, *self._shape), complex)
        for number, block in enumerate(self._layout.blocks):
            z, u, v = map(np.array, zip(*(f[number] for _, f in probed), strict=True))
            size, legs = len(block.indices), v.shape[1] // max(members - 1, 1)
            own = np.einsum("mtitj->mtij", z.reshape(count, times, size, times, size))
            own = np.repeat(own[:, None], members, axis=1)
            u = u.reshape(count, times, size, members - 1, legs)
            v = v.reshape(count, members - 1, legs, times, size)
            own[:, :-1] -= np.einsum("mtixl,mxltj->mxtij", u, v)
            n[..., block.species, block.indices[:, None], block.indices] = own
        n = (n.reshape(-1, *self._shape) + self._free) * self._gauge
        if self._layout.doubled:
            image = n[:, 0].conj()
            image = np.eye(self._shape[1]) - image.swapaxes(1, 2) if self._layout.holes else image
            n[:, 1] = np.outer(self._image, self._image.conj()) * image
        return np.repeat(weights.ravel(), times) / times, n
