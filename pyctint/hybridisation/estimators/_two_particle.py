"""The connected local two-particle function, from pairs of lines and from a worm with four legs.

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


def _frequencies(beta: float, bosons: int, fermions: int) -> Array:
    """Every i (nu + omega)."""
    return 1j * np.pi / beta * (2 * np.arange(-fermions, fermions + bosons - 1) + 1)


class _Sums:
    """Of beta G2 and of its weight. One closed pass of each sweep stands in for all of them."""

    def __init__(self, setup: Setup, legs_weight: float) -> None:
        impurity, (bosons, fermions) = setup.weight.impurity, setup.constants["two_particle"]
        self._rotation, self._legs_weight = (
            impurity.rotation.reshape(-1, 2, impurity.flavours),
            legs_weight,
        )
        self._z, self._n = _frequencies(impurity.beta, bosons, fermions), np.arange(2 * fermions)
        self._raised = self._n + np.arange(bosons)[:, None]
        self._sums = np.zeros(
            (len(self._rotation), 2, 2, *self._raised.shape, len(self._n)), complex
        )
        self._weight, self._closed = 0.0, 0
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
        elif view.worms == 4 and (size := view.singularity()) > 1:
            self._worms.append((*view.pairings()[:4], view.phase * (1 - size**-2)))

    def end_sweep(self, nothing: Reals) -> Reals:
        if self._closed:
            self._add_lines(*self._chosen)
        self._closed = 0
        return nothing

    def _add_lines(
        self,
        late: Reals,
        removed: Array,
        early: Reals,
        created: Array,
        inverse: Complexes,
        share: complex,
    ) -> None:
        n, raised, share = self._n, self._raised, share * self._closed
        left, right = np.exp(np.outer(self._z, late)), np.exp(-np.outer(early, self._z))
        for sums, rows in zip(self._sums, self._rotation, strict=True):
            out = (rows[:, None, removed] * left) @ inverse
            g = out[:, None] @ (rows[:, created, None].conj() * right)
            own = g[[0, 1], [0, 1]]
            sums += share * own[:, None, raised, n, None] * own[:, n, raised][:, :, None]
            back = share * g[..., : len(n), : len(n)].transpose(1, 0, 3, 2)
            for m in range(len(raised)):
                sums[:, :, m] -= g[..., m : m + len(n), m : m + len(n)] * back

    def _add_worms(self) -> None:
        """Each stands for the four ways to call its legs c+(1) c(2) c+(3) c(4)."""
        late, removed, early, created, weights = map(np.array, zip(*self._worms, strict=True))
        first, second = [0, 0, 1, 1], [0, 1, 0, 1]
        t2, t4, t1, t3 = (
            each.ravel()
            for times, k in ((late, first), (early, second))
            for each in (times[:, k], times[:, ::-1][:, k])
        )
        weights = np.outer(weights / self._legs_weight, [1, -1, -1, 1])
        nu, omega = self._z[self._n], self._z[self._raised[:, 0]] - self._z[0]
        waves = np.exp(np.outer(omega, t2 - t3))[:, None] * np.exp(np.outer(nu, t2 - t1))
        last = np.exp(np.outer(t4 - t3, nu))
        for sums, rows in zip(self._sums, self._rotation, strict=True):
            one = rows[:, removed[:, first]] * rows[:, created[:, second]].conj()
            for s, t in np.ndindex(2, 2):
                factors = (weights * one[s] * one[t][:, ::-1]).ravel()
                used = np.flatnonzero(factors)
                sums[s, t] += waves[..., used] @ (factors[used, None] * last[used])

    def flush(self) -> dict[str, Reals]:
        if self._worms:
            self._add_worms()
        found = np.append(self._weight, self._sums.view(float))
        self._sums[...], self._weight, self._worms = 0, 0.0, []
        return {"two_particle": found}


class TwoParticle(Observable):
    mark = "two_particle"

    def prepare(self, setup: Setup, bath: Bath) -> None:
        if counts := setup.settings.two_particle:
            setup.constants["two_particle"] = np.array(counts)
            setup.parts["two_particle"] = 1 + 32 * bath.sites * counts[0] * counts[1] ** 2

    def instrument(self, setup: Setup, configuration: Configuration) -> Instrument:
        sums = _Sums(setup, configuration.legs_weight)
        return Instrument(lambda _: sums.flush(), View(configuration, sums.look, 1), sums.end_sweep)

    def arrays(self, context: Stored) -> list[Arrays | Completion]:
        (bosons, fermions), beta, sites = (
            context.constants["two_particle"],
            context.beta,
            context.sites,
        )
        fitted, n = Fitted(context), np.arange(2 * fermions)
        kernel = 1 / (_frequencies(beta, bosons, fermions)[:, None] - fitted.fit.poles)
        raised, shape = n + np.arange(bosons)[:, None], (sites, 2, 2, bosons, len(n), len(n))

        def connected(sums: Reals) -> list[Complexes]:
            own = sums[context.part("two_particle")]
            whole = (own[1:] / (own[0] * beta)).view(complex).reshape(shape)
            g = np.einsum("faa->af", fitted.matrices(sums, kernel)).reshape(sites, 2, -1)
            own = g[..., : len(n)]
            whole[:, :, :, 0] -= beta * own[:, :, None, :, None] * own[:, None, :, None]
            for s in range(2):
                whole[:, s, s][..., n, n] += beta * g[:, s][:, None, n] * g[:, s][:, raised]
            return [whole]

        return [Arrays(("g2_iw",), connected, most_bins=MOST_FITS)]
