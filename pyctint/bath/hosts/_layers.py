"""The surroundings in a sparse lattice, by recursive Green functions on a stack of layers."""

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from pyctint._types import Array, Complexes, Integers
from pyctint.bath._limits import FLOPS, Cost
from pyctint.bath._surroundings import Patch
from pyctint.green import PoleBasis

# Thinner layers would spend their time in Python.
_THINNEST = 24


class Layers:
    """Only adjacent layers are joined, so G's whole diagonal takes O(N width^2) at any beta."""

    def __init__(self, h: csr_array, sites: Integers, basis: PoleBasis) -> None:
        order = reverse_cuthill_mckee(h, symmetric_mode=True)
        self._h, self._place = csr_array(h[order][:, order]), np.argsort(order)
        self._sites, self._basis = self._place[sites], basis
        size = len(order)
        farthest = np.arange(size)
        np.maximum.at(farthest, *self._h.tocoo().coords)
        farthest = np.maximum.accumulate(farthest)
        edges = [0, min(_THINNEST, size)]
        while edges[-1] < size:
            edges.append(min(max(farthest[edges[-1] - 1] + 1, edges[-1] + _THINNEST), size))
        self._layers = [slice(*ends) for ends in pairwise(edges)]
        widths = np.diff(edges).astype(float)
        each = 64 * widths**2 * (widths + len(sites)) / FLOPS + 1.5e-4
        self.cost = Cost(
            len(basis.upper_nodes) * float(each.sum()),
            16 * (4 * float(widths @ widths) + (4 * len(sites) + 2 * len(basis.nodes)) * size),
        )

    def patch(self, rows: Integers) -> Patch:
        """G from the sites to ``rows``, and the density there."""
        h, layers, rows = self._h, self._layers, self._place[rows]
        within = [h[layer, layer].toarray() for layer in layers]
        onward = [h[later, layer].toarray() for layer, later in pairwise(layers)]
        upper = self._basis.upper_nodes
        green = np.empty((2, len(upper), len(rows), len(self._sites)), dtype=complex)
        local = np.empty((len(upper), len(rows)), dtype=complex)
        for node, z in enumerate(upper):
            # The Green function of each layer if the later ones are cut off.
            cut: list[Array] = []
            for k, layer_h in enumerate(within):
                earlier = onward[k - 1] @ cut[-1] @ onward[k - 1].conj().T if k else 0
                cut.append(np.linalg.inv(z * np.eye(len(layer_h)) - layer_h - earlier))
            whole = cut[-1]
            diagonals = [whole.diagonal()]
            for g, hop in zip(cut[-2::-1], onward[::-1], strict=True):
                whole = g + g @ hop.conj().T @ whole @ hop @ g
                diagonals.append(whole.diagonal().copy())
            local[node] = np.concatenate(diagonals[::-1])[rows]
            green[0, -1 - node] = self._columns([g.conj().T for g in cut], onward)[rows]
            green[1, node] = self._columns(cut, onward)[rows]
        density = self._basis.matsubara_sum(np.concatenate([local[::-1].conj(), local])).real
        return Patch(green.reshape(2 * len(upper), *green.shape[2:]), density)

    def _columns(self, cut: list[Array], onward: list[Array]) -> Complexes:
        """G on the sites' unit vectors, by substitution forwards and then backwards."""
        columns = np.zeros((len(self._place), len(self._sites)), dtype=complex)
        columns[self._sites, np.arange(len(self._sites))] = 1
        parts = [columns[layer] for layer in self._layers]
        for k, g in enumerate(cut):
            parts[k][:] = g @ (parts[k] + (onward[k - 1] @ parts[k - 1] if k else 0))
        for k in reversed(range(len(onward))):
            parts[k] += cut[k] @ (onward[k].conj().T @ parts[k + 1])
        return columns
