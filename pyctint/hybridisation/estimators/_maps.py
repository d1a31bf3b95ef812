"""The density on the lattice's sites, and their spins' correlation with the interacting ones.

A site r of the bath has G_rr = g_rr + u_r G u_r+, where g is the host without the interacting sites
and u_r = G0(r, i) / G0. So every estimate of G gives its density, and times the spin in the same
trace its correlations. The u_r span few orbitals. The interacting sites are probed in the trace.
"""

import numpy as np

from pyctint._estimate import exact
from pyctint._types import Array, Complexes, Reals
from pyctint.bath import Bath, few_orbitals
from pyctint.green import by_spin, spin_orbitals, spin_signs, time_kernel
from pyctint.hybridisation.estimators._observable import Instrument, Observable, Setup, Stored
from pyctint.kernels.hybridisation._configuration import Configuration
from pyctint.kernels.hybridisation.measures._views import View
from pyctint.montecarlo import Arrays, Completion

# A measurement is made at so many times. Around each, the second probe lies at random in each of so
# many stretches on either side, which widen with the distance.
_ORIGINS, _STRATA = 4, 8
# Sites err together, so a sum over them needs deviations. Every rank gets them, so they are few.
_GROUPS = 32


class _Sums:
    """Of (1, S at once, S integrated): themselves, and times c+ c among the orbitals and sites."""

    def __init__(self, setup: Setup) -> None:
        impurity, self._code = setup.weight.impurity, setup.weight.fock_code + 1
        self._orbitals, self._reach, self._places = setup.shared["maps"]
        self._basis, self._sites = impurity.basis, impurity.flavours // 2
        self._points = _ORIGINS * (2 + int(setup.pairs / 2))
        self._sums = [np.zeros((3, len(each.T), len(each.T)), complex) for each in self._orbitals]
        self._totals, self._local = np.zeros(3), np.zeros((3, 2, self._sites))
        beta, scale = impurity.beta, impurity.width
        edges = np.expm1(np.linspace(0, np.log1p(scale * beta / 2), _STRATA + 1)) / scale
        self._edges = np.concatenate([edges, beta - edges[-2::-1]])

    def _amplitudes(self, species: int, delays: Reals, flavours: Array) -> Complexes:
        """u(delay) from operators of these flavours, shaped (origin, operator, orbital)."""
        beta, reach = self._basis.beta, self._reach[species]
        kernel = time_kernel(beta, delays.ravel() % beta, self._basis.poles)
        kernel = (
            kernel.reshape(*delays.shape, len(kernel.T)) * np.where(delays < 0, -1, 1)[..., None]
        )
        found = np.zeros((*delays.shape, reach.shape[-1]), complex)
        for flavour in np.unique(flavours):
            own = flavours == flavour
            found[:, own] = (kernel[:, own] @ reach[flavour].view(float)).view(complex)
        return found

    def look(self, view: View) -> None:
        if view.worms > 2:
            return
        beta, random = self._basis.beta, view.uniform(len(self._edges))
        times = beta * (np.arange(self._points) + random[0]) / self._points
        spin = view.inserted(times[:, None], np.full((len(times), 1), self._code, np.intc))
        step = self._points // _ORIGINS
        origins, factors = times[::step], np.ones((3, _ORIGINS), complex) / _ORIGINS
        factors[1] *= spin[::step]
        factors[2] *= beta * spin.mean()
        late, removed, early, created, values = view.pairings()
        for species, sums in enumerate(self._sums):
            out = self._amplitudes(species, origins[:, None] - late, removed)
            back = self._amplitudes(species, early - origins[:, None], created).conj()
            sums -= np.tensordot(factors, out.swapaxes(1, 2) @ values @ back, 1)
        if closed := view.closed:
            self._totals += (closed * factors.sum(axis=1)).real
            self._local += (closed * self._on_sites(view, origins, random[1:])).real

    def _on_sites(self, view: View, origins: Reals, random: Reals) -> Complexes:
        """Shaped (factor, spin or density, site)."""
        edges, sites = self._edges, self._sites
        delays = np.append(0.0, edges[:-1] + np.diff(edges) * random)
        when = np.zeros((2 * sites, _ORIGINS, len(delays), 2)) + origins[:, None, None]
        when[..., 1] = (when[..., 1] + delays) % self._basis.beta
        codes = np.full(when.shape, self._code, np.intc)
        codes[..., 0] += 1 + np.arange(2 * sites, dtype=np.intc)[:, None, None]
        found = np.zeros((3, 2, sites), complex)
        alone = view.inserted(when[:, :, 0, 0].reshape(-1, 1), codes[:, :, 0, 0].reshape(-1, 1))
        found[0] = alone.reshape(2, sites, -1).mean(axis=-1)
        order = when[:sites].argsort(axis=-1)
        ordered = np.take_along_axis(codes[:sites], order, -1).reshape(-1, 2)
        both = view.inserted(np.sort(when[:sites]).reshape(-1, 2), ordered)
        both = both.reshape(sites, _ORIGINS, -1).mean(axis=1)
        found[1:, 0] = both[:, 0], both[:, 1:] @ np.diff(edges)
        return found

    def flush(self) -> dict[str, Reals]:
        found = [
            np.sum(orbitals @ sums * orbitals.conj(), axis=-1).real
            for orbitals, sums in zip(self._orbitals, self._sums, strict=True)
        ]
        spins = np.stack(found, axis=-1).reshape(3, -1, 2)
        maps = np.vstack([spins[:1].sum(axis=-1), spins @ spin_signs(1)])
        maps += np.vstack([self._local[:1, 1], self._local[:, 0]]) @ self._places.T
        parts = {"maps": np.append(self._totals, maps)}
        for sums in (*self._sums, self._totals, self._local):
            sums[...] = 0
        return parts


class Maps(Observable):
    mark = "maps"

    def prepare(self, setup: Setup, bath: Bath) -> None:
        if (around := bath.surroundings) is None:
            return
        basis, region, count = bath.basis, around.region, len(bath.green)
        orbitals, reach, given = [], [], []
        for species, (outwards, green) in enumerate(zip(around.green, bath.green, strict=True)):
            u = outwards @ np.linalg.inv(green)
            u[:, around.interacting if count == 2 else spin_orbitals(around.interacting)] = 0
            given.append(basis.matsubara_sum(np.sum(u * outwards[::-1].conj(), axis=-1)).real)
            few, u = few_orbitals(u, basis.nodes)
            turned = basis.fit(u) @ setup.weight.impurity.rotation[species::count]
            orbitals.append(few)
            reach.append(np.ascontiguousarray(turned.transpose(2, 0, 1)))
        on_sites = np.equal.outer(np.arange(len(region.sites)), around.interacting) * 1.0
        setup.shared["maps"] = orbitals, reach, on_sites
        rest = around.density.sum(axis=0) - by_spin(np.array(given)).sum(axis=0)
        setup.constants["cavity_density_map"] = rest * (1 - on_sites.sum(axis=1))
        setup.constants["mapped_sites"] = around.interacting
        setup.constants["map_sites"] = region.sites.astype(float)
        if region.positions is not None:
            setup.constants["map_positions"] = region.positions
        setup.parts["maps"] = 3 + 4 * len(region.sites)

    def instrument(self, setup: Setup, configuration: Configuration) -> Instrument:
        sums = _Sums(setup)
        return Instrument(lambda _: sums.flush(), View(configuration, sums.look, setup.passes // 2))

    def arrays(self, context: Stored) -> list[Arrays | Completion]:
        constants = context.constants

        def connected(sums: Reals) -> list[Reals]:
            own = sums[context.part("maps")]
            density, spin, at_once, static = own[3:].reshape(4, -1) / own[0]
            apart = (1 - constants["unpolarised"]) * np.outer(own[1:3] / own[0], spin)
            return [
                at_once - apart[0],
                static - apart[1],
                density + constants["cavity_density_map"],
            ]

        def unseen(means: list[Array], sweeps: float) -> list[Reals]:
            """A sweep with an electron more or less, spread like the cloud or over all sites."""
            share = np.maximum(np.abs(means[0]), 1 / len(means[0])) / sweeps
            return [share, context.beta * share, share]

        names = ("spin_map_equal_time", "spin_map_static", "density_map")
        places = tuple(name for name in ("map_sites", "map_positions") if name in constants)
        return [
            Arrays(names, connected, kept_bins=_GROUPS, unseen=unseen),
            Completion(places, lambda _: [exact(constants[name]) for name in places]),
        ]
