"""The Green function, the self-energy from Dyson's equation, and their moments."""

from dataclasses import asdict
from functools import partial

import numpy as np
from scipy.sparse import coo_array

from pyctint._types import Array, Complexes, Reals
from pyctint.bath import Bath
from pyctint.green import green_times, matsubara, split_spins, time_kernel
from pyctint.hybridisation.estimators._observable import (
    Instrument,
    Observable,
    Readings,
    Setup,
    Stored,
)
from pyctint.hybridisation.estimators._operators import green_moments
from pyctint.hybridisation.estimators._spectral import MOMENTS, Fit, Projection
from pyctint.kernels.hybridisation._configuration import Configuration
from pyctint.kernels.hybridisation.measures._green import Green
from pyctint.montecarlo import MOST_FUNCTION_BINS, Arrays, Completion

# The fit is repeated for each.
MOST_FITS = 64
# With more components than this, those off the diagonal share one covariance.
_MOST_COVARIANCES = 8


class GreenFunction(Observable):
    """Its rows are the components of G, each scaled to a weight of at most 1, and then the mean of
    G's diagonal unless that is the only one."""

    mark = "green_moments"

    def prepare(self, setup: Setup, bath: Bath) -> None:
        settings, impurity = setup.settings, setup.weight.impurity
        fitted = settings.green or settings.two_particle
        if not (fitted or settings.moments):
            return
        norms = np.abs(np.linalg.eigvalsh(setup.weight.components)).sum(axis=1)[:, None, None]
        rows, components = setup.weight.components / norms, setup.weight.components * norms
        if len(rows) > 1:
            rows = np.concatenate([rows, np.eye(impurity.flavours)[None] / impurity.flavours])
        operators = [each for row in rows for each in green_moments(impurity, row)]
        setup.operators["green"], setup.parts["green_moments"] = np.array(operators), len(operators)

        def to_user(matrices: Array) -> Complexes:
            return impurity.rotation @ matrices @ impurity.rotation.conj().T

        setup.constants.update(components=to_user(components), level=to_user(impurity.level))
        setup.constants.update(moments=int(settings.moments), green=int(settings.green))
        if not fitted:
            return
        projection = Projection.of(impurity, rows, components)
        own = (projection.traces > 1e-6) | (len(rows) <= _MOST_COVARIANCES)
        groups = np.unique(np.where(own, np.arange(len(rows)), -1), return_inverse=True)[1]
        weights = np.einsum("rab,pba->r", rows, impurity.hybridisation).real
        fit = Fit(
            *(impurity.beta, impurity.width, impurity.excitation, impurity.basis.poles),
            *(projection.model, projection.traces, projection.rounding),
            *(to_user(components), weights, groups),
        )
        setup.shared.update(projection=projection, rows=rows)
        setup.constants.update(fit=asdict(fit), hybridisation=to_user(impurity.hybridisation))
        setup.constants["frequencies"] = len(matsubara(bath.beta, settings.frequencies))
        length = projection.length
        setup.parts["green"] = 1 + 3 * len(rows) * length
        setup.parts["green_products"] = (groups.max() + 1) * length * (length + 1) // 2

    def instrument(self, setup: Setup, configuration: Configuration) -> Instrument:
        if "green" not in setup.parts:
            return Instrument(lambda found: {"green_moments": found.means["green"].sum(axis=0)})
        projection, rows = setup.shared["projection"], setup.shared["rows"]
        joined, width = setup.weight.joined, setup.weight.atom.width
        entries = (np.cumsum(joined).reshape(joined.shape) - 1).astype(np.intc)
        factors = rows.swapaxes(1, 2)[:, joined]
        mixing = np.stack([factors.real, -factors.imag][:width], axis=-1).reshape(len(rows), -1)
        reduce = mixing if mixing.size < 400 else coo_array(mixing).tocsr()
        groups, upper = setup.constants["fit"]["groups"], np.triu_indices(projection.length)
        cubics = projection.cubics.reshape(-1, projection.cubics.shape[-1])

        def read(sums: Reals) -> Reals:
            return np.append(reduce @ sums[:-1].reshape(mixing.shape[1], -1), sums[-1])

        def finish(readings: Readings) -> dict[str, Reals]:
            count = len(readings.own)
            sums = readings.own[:, :-1].reshape(count, len(rows), -1, 2, 4).swapaxes(2, 3)
            coefficients = (sums.reshape(-1, len(cubics)) @ cubics).reshape(count, len(rows), 2, -1)
            moments = readings.means["green"].reshape(count, -1, MOMENTS)
            data = projection.data(coefficients, readings.own[:, -1], moments, readings.norm)
            weights = np.vstack([np.ones(count), data[:, 0, -2:].T])
            grouped = (
                data[:, groups == g].reshape(-1, data.shape[2]) for g in range(groups.max() + 1)
            )
            return {
                "green_moments": moments.sum(axis=0).ravel(),
                "green": np.append(count, weights @ data.swapaxes(0, 1)),
                "green_products": np.concatenate([(each.T @ each)[upper] for each in grouped]),
            }

        return Instrument(finish, Green(configuration, projection.grid, entries), read)

    def arrays(self, context: Stored) -> list[Arrays | Completion]:
        found = _functions(context) if context.constants["green"] else []
        if context.constants["moments"]:
            names, unseen = ("occupation_matrix", "sigma_moments"), partial(_rare, context)
            found.append(Arrays(names, partial(_moments, context), unseen=unseen))
        return found


def _moments(context: Stored, sums: Reals) -> list[Complexes]:
    components = context.constants["components"]
    means = context.mean(sums, "green_moments").reshape(-1, MOMENTS)[: len(components)]
    occupations, first, second, _ = np.tensordot(means.T, components, 1)
    return [occupations, np.array([first - context.constants["level"], second - first @ first])]


def _rare(context: Stored, means: list[Array], sweeps: float) -> list[Reals]:
    """One electron more or less, and the interaction with it."""
    size = context.one_event(sweeps) * (np.abs(context.constants["components"]).max(axis=0) > 1e-9)
    energy = np.sqrt(np.abs(means[1][1]).max())
    return [size, np.multiply.outer([energy, energy**2], size)]


class Fitted:
    """G from the sums of some bins."""

    def __init__(self, context: Stored) -> None:
        self.fit, self._known = Fit(**context.constants["fit"]), dict[bytes, Reals]()
        self._data, self._products = context.part("green"), context.part("green_products")

    def _weights(self, sums: Reals, rows: Array, doubts: bool = False) -> Reals:
        fit, own = self.fit, sums[self._data]
        products = sums[self._products].reshape(fit.groups.max() + 1, -1)
        return fit.weights(own[1:].reshape(len(fit.traces), 3, -1), products, own[0], rows, doubts)

    def local(self, sums: Reals, kernel: Array) -> Array:
        """The mean of its diagonal, at the points where ``kernel`` holds each pole's function."""
        return kernel @ self._weights(sums, np.array([len(self.fit.traces) - 1]))[0]

    def doubts(self, sums: Reals, kernel: Array) -> Complexes:
        """Of each row at each point, in its real and in its imaginary part."""
        changes = kernel @ self._weights(sums, np.arange(len(self.fit.traces)), True)
        return np.linalg.norm(changes.real, axis=-1) + 1j * np.linalg.norm(changes.imag, axis=-1)

    def matrices(self, sums: Reals, kernel: Array) -> Complexes:
        """On the user's spin-orbitals."""
        if (key := sums[self._data][:64].tobytes()) not in self._known:
            self._known[key] = self._weights(sums, np.arange(len(self.fit.components)))
        return np.tensordot(kernel @ self._known[key].T, self.fit.components, 1)


def _functions(context: Stored) -> list[Arrays | Completion]:
    constants, fitted = context.constants, Fitted(context)
    fit, matrices = fitted.fit, fitted.matrices
    tau, omega = green_times(context.beta), matsubara(context.beta, constants["frequencies"])
    in_time, in_frequency = (
        time_kernel(fit.beta, tau, fit.poles),
        1 / (1j * omega[:, None] - fit.poles),
    )
    unit = np.eye(2 * context.sites)
    free = 1j * omega[:, None, None] * unit - constants["level"]
    free = free - np.tensordot(in_frequency, constants["hybridisation"], 1)

    def forms(pair: list[Array]) -> list[Array]:
        """The spin-diagonal blocks of each, and then the whole if the spins mix."""
        return [f for each in pair for f in (split_spins(each[None]), each)[: 1 + context.mixed]]

    def dyson(sums: Reals) -> list[Complexes]:
        green = matrices(sums, in_frequency)
        return forms([green, free - np.linalg.inv(green)])

    def spread(sums: Reals, kernel: Array, matrices: Array) -> Complexes:
        """What the components' doubts do to a sum of them times these matrices."""
        doubts = fitted.doubts(sums, kernel)[: len(matrices), :, None, None]
        one, other = doubts.real * matrices, 1j * doubts.imag * matrices
        real, imag = (
            np.linalg.norm([part(one), part(other)], axis=(0, 1)) for part in (np.real, np.imag)
        )
        return real + 1j * imag

    def doubt(sums: Reals) -> list[Complexes]:
        inverse, each = np.linalg.inv(matrices(sums, in_frequency)), fit.components[:, None]
        return forms([spread(sums, in_frequency, m) for m in (each, inverse @ each @ inverse)])

    names = (n + end for n in ("g_iw", "sigma_iw") for end in ("", "_full")[: 1 + context.mixed])
    costly = partial(Arrays, most_bins=MOST_FITS, costly=True)
    return [
        Arrays(
            ("g_local",),
            lambda sums: [fitted.local(sums, in_time)],
            tau=tau,
            kept_bins=MOST_FUNCTION_BINS,
            doubt=lambda sums: [fitted.doubts(sums, in_time)[-1].real],
        ),
        costly(
            ("g_tau",),
            lambda sums: [split_spins(matrices(sums, in_time)[None])],
            tau=tau,
            doubt=lambda sums: [split_spins(spread(sums, in_time, fit.components[:, None])[None])],
        ),
        costly(tuple(names), dyson, omega=omega, doubt=doubt),
    ]
