"""The connected two-particle function, from pairs of lines and from a worm with four legs.

Taking away two lines gives it with the least noise, but misses the operators that cannot all have
lines, as in an atom or on a bath of few levels. So a share f of each set of operators is measured
that way, and the rest by the worm. The share is 1 until the inverse grows large, and then falls as
its inverse square, which bounds the first estimator.
"""

import numpy as np

from pyctint._types import Array, Complexes, Reals
from pyctint.bath import Bath
from pyctint.hybridisation.estimators._green import MOST_FITS, Fitted
from pyctint.hybridisation.estimators._observable import Instrument, Observable, Setup, Stored
from pyctint.kernels.hybridisation._configuration import Configuration
from pyctint.kernels.hybridisation.measures._views import View
from pyctint.montecarlo import Arrays, Completion

# So many are summed in the time of a sweep.
_ELEMENTS_IN_A_SWEEP = 100_000


def _frequencies(beta: float, bosons: int, fermions: int) -> Array:
    """Every i (nu + omega)."""
    return 1j * np.pi / beta * (2 * np.arange(-fermions, fermions + bosons - 1) + 1)


class _Sums:
    """Of beta G2 for each row (a, b, c, d) of c+_a c_b c+_c c_d, and of its weight.

    Of so many closed passes as take about as long as a measurement, one stands in for all.
    """

    def __init__(self, setup: Setup, legs_weight: float) -> None:
        impurity, (bosons, fermions) = setup.weight.impurity, setup.constants["two_particle"]
        self._rotation, self._legs_weight = impurity.rotation, legs_weight
        self._z, self._n = _frequencies(impurity.beta, bosons, fermions), np.arange(2 * fermions)
        self._raised = self._n + np.arange(bosons)[:, None]
        self._rows = setup.constants["quadruples"]
        pairs = self._rows[:, [1, 0, 3, 2, 1, 2, 3, 0]].reshape(-1, 2)
        self._pairs, places = np.unique(pairs, axis=0, return_inverse=True)
        self._places = places.reshape(-1, 4).T
        self._sums = np.zeros((len(self._rows), bosons, 2 * fermions, 2 * fermions), complex)
        self._weight, self._closed = 0.0, 0
        self._most = 4 + setup.passes * self._sums.size // _ELEMENTS_IN_A_SWEEP
        self._chosen: tuple = ()
        self._worms: list[tuple] = []

    def look(self, view: View) -> None:
        if not view.worms:
            self._weight += view.phase.real
            self._closed += 1
            if view.uniform(1)[0] * self._closed < 1:
                *ends, inverse = view.pairings()
                share = view.phase / max(view.singularity(), 1.0) ** 2
                self._chosen = *ends, inverse / view.closed, share
            if self._closed == self._most:
                self._add_lines()
        elif view.worms == 4 and (size := view.singularity()) > 1:
            self._worms.append((*view.pairings()[:4], view.phase * (1 - size**-2)))

    def end_sweep(self, nothing: Reals) -> Reals:
        if self._closed:
            self._add_lines()
        return nothing

    def _add_lines(self) -> None:
        late, removed, early, created, inverse, share = self._chosen
        n, (ba, dc, bc, da), (out, back) = self._n, self._places, self._pairs.T
        left = self._rotation[:, None, removed] * np.exp(np.outer(self._z, late)) @ inverse
        right = self._rotation[:, created, None].conj() * np.exp(-np.outer(early, self._z))
        g = left[out] @ right[back]
        weighted, self._closed = share * self._closed * g, 0
        crossed = weighted[da, : len(n), : len(n)].swapaxes(1, 2)
        for m, raised in enumerate(self._raised):
            self._sums[:, m] += weighted[:, raised, n][ba, :, None] * g[:, n, raised][dc, None]
            self._sums[:, m] -= g[bc, m : m + len(n), m : m + len(n)] * crossed

    def _add_worms(self) -> None:
        """Each stands for the four ways to call its legs c+(1) c(2) c+(3) c(4)."""
        late, removed, early, created, weights = map(np.array, zip(*self._worms, strict=True))
        orders = np.array([[0, 1, 0, 1], [0, 0, 1, 1], [1, 0, 1, 0], [1, 1, 0, 0]])
        t1, t2, t3, t4 = (x[:, k].ravel() for x, k in zip([early, late] * 2, orders, strict=True))
        flavours = [x[:, k].ravel() for x, k in zip([created, removed] * 2, orders, strict=True)]
        weights = np.outer(weights / self._legs_weight, [1, -1, -1, 1]).ravel()
        nu, omega = self._z[self._n], self._z[self._raised[:, 0]] - self._z[0]
        waves = np.exp(np.outer(omega, t2 - t3))[:, None] * np.exp(np.outer(nu, t2 - t1))
        last = np.exp(np.outer(t4 - t3, nu))
        one, two, three, four = (self._rotation[:, each] for each in flavours)
        for sums, (a, b, c, d) in zip(self._sums, self._rows, strict=True):
            factors = weights * two[b] * four[d] * (one[a] * three[c]).conj()
            used = np.flatnonzero(factors)
            sums += waves[..., used] @ (factors[used, None] * last[used])

    def flush(self) -> dict[str, Reals]:
        if self._worms:
            self._add_worms()
        found = np.append(self._weight, self._sums.view(float))
        self._sums[...], self._weight, self._worms = 0, 0.0, []
        return {"two_particle": found}


class TwoParticle(Observable):
    """Its first rows are those of ``g2_iw``. Any others are those of ``g2_iw_full``."""

    mark = "two_particle"

    def prepare(self, setup: Setup, bath: Bath) -> None:
        if not (counts := setup.settings.two_particle):
            return
        rows = [[2 * i + s] * 2 + [2 * i + t] * 2 for i, s, t in np.ndindex(bath.sites, 2, 2)]
        if setup.settings.two_particle_full:
            reached = np.array(setup.weight.quartets, float).transpose(1, 0, 3, 2)
            for _ in range(4):
                reached = np.tensordot(reached, np.abs(setup.weight.impurity.rotation), (0, 1))
            rows += np.argwhere(reached > 1e-12).tolist()
        setup.constants.update(two_particle=np.array(counts), quadruples=np.array(rows))
        setup.parts["two_particle"] = 1 + 8 * len(rows) * counts[0] * counts[1] ** 2

    def instrument(self, setup: Setup, configuration: Configuration) -> Instrument:
        sums = _Sums(setup, configuration.legs_weight)
        return Instrument(lambda _: sums.flush(), View(configuration, sums.look, 1), sums.end_sweep)

    def arrays(self, context: Stored) -> list[Arrays | Completion]:
        bosons, fermions = context.constants["two_particle"]
        fitted, n, beta = Fitted(context), np.arange(2 * fermions), context.beta
        kernel = 1 / (_frequencies(beta, bosons, fermions)[:, None] - fitted.fit.poles)
        raised, shape = n + np.arange(bosons)[:, None], (bosons, len(n), len(n))
        rows, local = context.constants["quadruples"], 4 * context.sites

        def connected(sums: Reals, wanted: slice, exchange: Array) -> Complexes:
            own, (a, b, c, d) = sums[context.part("two_particle")], rows[wanted].T
            whole = own[1:].view(complex).reshape(-1, *shape)[wanted] / (own[0] * beta)
            g = fitted.matrices(sums, kernel).transpose(1, 2, 0)
            whole[:, 0] -= beta * g[b, a][:, n, None] * g[d, c][:, None, n]
            whole[..., n, n] += beta * g[b, c][:, raised] * (exchange * g[d, a])[:, None, n]
            return whole

        def on_sites(sums: Reals) -> list[Complexes]:
            """Its definition subtracts the exchange of equal spins only."""
            equal = rows[:local, :1] == rows[:local, 3:]
            return [connected(sums, np.s_[:local], equal).reshape(-1, 2, 2, *shape)]

        def full(sums: Reals) -> list[Complexes]:
            whole = np.zeros((2 * context.sites,) * 4 + shape, complex)
            whole[*rows[local:].T] = connected(sums, np.s_[local:], np.ones(1))
            return [whole]

        found: list[Arrays | Completion] = [Arrays(("g2_iw",), on_sites, most_bins=MOST_FITS)]
        if len(rows) > local:
            found.append(Arrays(("g2_iw_full",), full, most_bins=MOST_FITS // 2, costly=True))
        return found
