"""A large sparse lattice, by Chebyshev moments started on the interacting sites."""

import numpy as np
from scipy.fft import dct, next_fast_len
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.sparse.csgraph import dijkstra

from pyctint._types import Array, Complexes, Integers, Reals
from pyctint.bath._limits import Cost
from pyctint.bath._resolvent import level_jet
from pyctint.bath._surroundings import Patch
from pyctint.green import PoleBasis, on_all_nodes

# Terms of G'' fall as n^2 exp(-n arcsinh(pi T / half width)); they end at this exponent.
_DECAY = 36.0
# The matrix is cut down to the sites reached so far, anew each time they grow by this factor.
_GROWTH = 1.25
_LEVELS_AT_ONCE = 4096
_ROWS_AT_ONCE = 24


def _top_level(diagonal: Reals, hops: csr_array) -> float:
    """An upper bound on the levels of a matrix with this diagonal and these |hops|.

    Gershgorin's discs hold after any positive scaling x. Moving x towards the Perron vector
    matters where one site has many weak hops, as in a discretised bath.
    """
    scaling = np.ones(len(diagonal))
    floor = float(diagonal.min())
    best = np.inf
    for _ in range(30):
        discs = diagonal - floor + hops @ scaling / scaling
        top = float(discs.max())
        stalled = top >= 0.98 * best or top == 0
        best = min(best, top)
        if stalled:
            break
        scaling *= np.sqrt(discs / top + 1e-6)
    return best + floor


def spectral_bounds(h: csr_array) -> tuple[float, float]:
    """An interval that is sure to hold every level, whatever the phases of the hops."""
    diagonal = h.diagonal().real
    hops = abs(h - diags_array(diagonal))
    return -_top_level(-diagonal, hops), _top_level(diagonal, hops)


class Chebyshev:
    """O(N beta) time and O(N) memory. It sees only the sites that the moments reach.

    ``spin`` is the diagonal of S_z, if the jet is to have its response.
    """

    def __init__(
        self,
        h: csr_array,
        sites: Integers,
        basis: PoleBasis,
        bounds: tuple[float, float],
        spin: Reals | None = None,
    ) -> None:
        self._h, self._sites, self._basis, self._spin = h, sites, basis, spin
        self._terms = 1 if spin is None else 3
        self._centre = (bounds[0] + bounds[1]) / 2
        self._half_width = max(1.001 * (bounds[1] - bounds[0]) / 2, 1 / basis.beta)
        rate = np.arcsinh(np.pi / (basis.beta * self._half_width))
        self._steps = next_fast_len(int(_DECAY / rate / 2) + 4, real=True)
        distance = np.full(h.shape[0], np.inf)
        if len(sites):
            distance = dijkstra(
                abs(h), indices=sites, unweighted=True, min_only=True, limit=self._steps
            )
        self._order = np.argsort(distance, kind="stable")[: np.isfinite(distance).sum()]
        self._distance = distance[self._order]
        width = h.data.itemsize * len(sites) * self._terms
        row_work = np.diff(h.indptr)[self._order] + 8.0 + len(sites) * self._terms / 4
        work = float(row_work @ (self._steps + 1 - self._distance)) * width
        moments = 2.0 * self._steps * len(sites) ** 2 * self._terms
        self.cost = Cost(
            1e-10 * work + 4e-5 * self._steps + 1e-7 * moments,
            4.0 * width * len(self._order) + 48 * moments,
        )

    def _moments(self) -> Array:
        """<i|T_n(h)|j>, two for each product with h, as 2 T_m T_n = T_(m+n) + T_(m-n).

        They are shaped (n, term, i, j), with the terms of their power series in a field lam S_z.
        The vectors of these terms stand side by side.
        """
        reached, count, terms = len(self._order), len(self._sites), self._terms
        spin = None if self._spin is None else self._spin[self._order, None] * 2 / self._half_width
        h = self._h[self._order][:, self._order]
        twice = csr_array((h - self._centre * eye_array(reached)) * (2 / self._half_width))
        # The sites come first in the order, sorted by their index.
        current = np.zeros((count, terms * count), dtype=twice.dtype)
        current[np.searchsorted(self._order[:count], self._sites), np.arange(count)] = 1
        previous = np.zeros_like(current)
        moments = np.empty((2 * self._steps, terms, count, count), dtype=twice.dtype)
        size = 0
        for step in range(self._steps):
            needed = int(np.searchsorted(self._distance, step + 1.0, side="right"))
            if needed > size:
                size = min(reached, int(_GROWTH * needed) + 64)
                reached_h = twice[:size, :size]
                padding = ((0, size - len(current)), (0, 0))
                current, previous = np.pad(current, padding), np.pad(previous, padding)
            following = reached_h @ current
            if spin is not None:
                following[:, count:] -= spin[:size] * current[:, :-count]
            following -= previous if step else following / 2
            adjoint = current.conj().T
            for n, vectors in enumerate((current, following), 2 * step):
                moments[n] = (adjoint[:count] @ vectors).reshape(count, terms, count).swapaxes(0, 1)
                for term in range(1, terms):
                    product = (
                        adjoint[term * count : (term + 1) * count] @ vectors[:, : -term * count]
                    )
                    moments[n, term:] += product.reshape(count, -1, count).swapaxes(0, 1)
            previous, current = current, following
        moments[2::2] = 2 * moments[2::2] - moments[0]
        moments[3::2] = 2 * moments[3::2] - moments[1]
        return moments

    def solve(self) -> Complexes:
        """The jet on the sites, from the weights on Chebyshev nodes that have these moments."""
        z, count = self._basis.upper_nodes, len(self._sites)
        jet = np.zeros((2 + self._terms, len(z), count, count), dtype=complex)
        if not count:
            return jet
        levels = 2 * self._steps
        weights = dct(self._moments(), type=3, axis=0) / levels
        angles = np.pi * (np.arange(levels) + 0.5) / levels
        energies = self._centre + self._half_width * np.cos(angles)
        for start in range(0, levels, _LEVELS_AT_ONCE):
            part = slice(start, start + _LEVELS_AT_ONCE)
            poles = level_jet(z, energies[part])
            jet[:3] += np.tensordot(poles, weights[part, 0], 1)
            for term in range(1, self._terms):
                jet[2 + term] += term * np.tensordot(poles[0], weights[part, term], 1)
        return jet


class ChebyshevPatches:
    """The surroundings, from moments started on the sites and a few ``rows`` at a time."""

    def __init__(self, h: csr_array, sites: Integers, basis: PoleBasis, rows: Integers) -> None:
        self._h, self._sites, self._basis, self._bounds = h, sites, basis, spectral_bounds(h)
        one = self._started_on(rows[:_ROWS_AT_ONCE])[0].cost
        seconds = (one.seconds + 3e-8 * h.nnz + 2e-7 * h.shape[0]) * np.ceil(
            len(rows) / _ROWS_AT_ONCE
        )
        self.cost = Cost(float(seconds), one.memory)

    def _started_on(self, rows: Integers) -> tuple[Chebyshev, Integers]:
        starts = np.union1d(self._sites, rows)
        return Chebyshev(self._h, starts, self._basis, self._bounds), starts

    def patch(self, rows: Integers) -> Patch:
        """G from the sites to ``rows``, and the density there."""
        green, density = [], []
        for part in np.array_split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE)):
            route, starts = self._started_on(part)
            found = on_all_nodes(route.solve()[0])
            there, here = np.searchsorted(starts, part), np.searchsorted(starts, self._sites)
            green.append(found[:, there[:, None], here])
            density.append(self._basis.matsubara_sum(found[:, there, there]).real)
        return Patch(np.concatenate(green, axis=1), np.concatenate(density))
