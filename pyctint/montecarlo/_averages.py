"""Averages of the arrays over a model's symmetries, and the test that comes before them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
from scipy import sparse, special

from pyctint._types import Array, Integers, Reals
from pyctint.green import join_spins, split_spins
from pyctint.montecarlo._context import Doubt, Symmetries
from pyctint.montecarlo._formulas import Arrays
from pyctint.statistics import FEWEST_BINS, Pooled, jackknife_in_turn

# Of a healthy run failing the test.
_IMPROBABLE = 1e-5
# As a share of an array's largest element: a compressed bath is no more symmetric than this.
_SYSTEMATIC = 3e-4
# Testing a larger G would take seconds at every checkpoint.
_MOST_SITES_TESTED = 16
_CORRELATIONS = [f"{o}_correlation{t}" for o in ("spin", "charge") for t in ("", "_equal_time")]


class _Orbits:
    """Projects on the arrays with x = factors x[images], for every such pair of that shape."""

    def __init__(self, shape: tuple[int, ...], maps: Iterable[tuple[Integers, Array]]) -> None:
        maps = [(i.ravel(), _tidied(np.broadcast_to(f, shape).ravel())) for i, f in maps]
        self._size = size = int(np.prod(shape))
        root, factor, moved = np.arange(size), np.ones(size, complex), True
        while moved:
            moved = False
            for images, factors in maps:
                lower = np.flatnonzero(root[images] < root)
                root[lower], factor[lower] = (
                    root[images[lower]],
                    factors[lower] * factor[images[lower]],
                )
                moved |= bool(len(lower))
        alive = np.ones(size, bool)
        for images, factors in maps:
            alive[root[np.abs(factor - factors * factor[images]) > 1e-4]] = False
        factor *= alive[root]
        factor = factor if factor.imag.any() else factor.real
        self._spread = sparse.csr_array((factor, (np.arange(size), root)), (size, size))
        self._gather = sparse.csr_array(self._spread.conj().T / np.bincount(root)[root])

    def __call__(self, values: Array) -> Array:
        """Along their last axes."""
        flat = values.reshape(-1, self._size).T
        return (self._spread @ (self._gather @ flat)).T.reshape(values.shape)


def _tidied(factors: Array) -> Array:
    """So that equal elements come out equal, and real ones real."""
    nearest = np.round(factors)
    return np.where(np.abs(factors - nearest) < 1e-6, nearest, factors)


def _matrix_map(images: Integers, phases: Array, transposed: bool) -> tuple[Integers, Array]:
    places = images[:, None] * len(images) + images
    return places.T if transposed else places, np.outer(phases, phases.conj())


def _adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


class Averages:
    """For one model. Each array is measured from a value that the symmetries leave as it is."""

    def __init__(self, symmetries: Symmetries) -> None:
        self._offset, self._size = symmetries.offset, len(symmetries.offset)
        self._maps = [*zip(*symmetries[:-1], strict=True)]
        self._matrices = cache(self._on_matrices)

        def by_spin(average: Callable[[Array], Array]) -> Callable[[Array], Array]:
            return lambda values: split_spins(average(join_spins(values))[None])

        self._by_name: dict[str, Callable[[Array], Array]] = {
            "g_tau": by_spin(self._in_time),
            "g_iw": by_spin(self._in_frequency),
            "g_iw_full": self._in_frequency,
            "sigma_iw": by_spin(self._self_energy),
            "sigma_iw_full": self._self_energy,
            "occupation_matrix": lambda n: self._about(np.eye(self._size) / 2, n),
            "sigma_moments": lambda m: np.array(
                [self._about(self._offset, m[0]), self._matrices(1)(m[1])]
            ),
            "density_matrix": lambda rho: self._on_states(rho),
            "g2_iw": lambda g2: np.moveaxis(
                self._on_vertices(np.moveaxis(g2, [0, 1, 2], [-3, -2, -1])), [-3, -2, -1], [0, 1, 2]
            ),
        }
        self._by_name |= dict.fromkeys(_CORRELATIONS, lambda values: self._on_sites(values))
        if symmetries.holes.any():
            self._by_name["g_local"] = lambda values: (values + values[::-1]) / 2

    def _on_matrices(self, parity: int) -> _Orbits:
        """Hermitian ones, which exchanging particles and holes multiplies by the ``parity``."""
        maps = [(*_matrix_map(*each), holes) for *each, holes in self._maps]
        return _Orbits((self._size,) * 2, [(i, f * parity ** int(h)) for i, f, h in maps])

    @cached_property
    def _on_sites(self) -> _Orbits:
        sites = self._size // 2
        maps = [_matrix_map(each[0][::2] // 2, np.ones(sites), False) for each in self._maps]
        return _Orbits((sites, sites), [*maps, _matrix_map(np.arange(sites), np.ones(sites), True)])

    @cached_property
    def _on_vertices(self) -> _Orbits:
        """By (site, spin, other spin). The other symmetries would turn the frequencies too."""
        plain = [images for images, _, transposed, holes in self._maps if not (transposed or holes)]
        maps = [2 * each.reshape(-1, 2, 1) + each[:2] % 2 for each in plain]
        return _Orbits((self._size // 2, 2, 2), [(each, np.ones(1)) for each in maps])

    @cached_property
    def _on_states(self) -> _Orbits:
        modes, maps = np.arange(self._size), []
        bits = np.arange(2**self._size)[:, None] >> modes & 1
        for images, phases, transposed, holes in self._maps:
            swaps = np.einsum("sa,ab,sb->s", bits, np.triu(images[:, None] > images), bits)
            signs = 1 - 2 * ((swaps + holes * (bits @ images)) % 2)
            states = (bits ^ holes) @ (1 << images)
            maps.append(_matrix_map(states, signs * np.prod(phases**bits, 1), transposed != holes))
        return _Orbits((len(bits),) * 2, maps)

    def _about(self, centre: Array, values: Array) -> Array:
        return centre + self._matrices(-1)(values - centre)

    def _in_time(self, values: Array) -> Array:
        even = (values + values[::-1]) / 2
        return self._matrices(1)(even) + self._matrices(-1)(values - even)

    def _in_frequency(self, values: Array) -> Array:
        odd = (values + _adjoint(values)) / 2
        return self._matrices(-1)(odd) + self._matrices(1)(values - odd)

    def _self_energy(self, values: Array) -> Array:
        return self._offset + self._in_frequency(values - self._offset)

    def _averaged(self, found: dict[str, Array]) -> dict[str, Array]:
        """Sigma is that of the averaged G, and not the average of a noisier one's."""
        new = {name: self._by_name.get(name, np.asarray)(each) for name, each in found.items()}
        end = "_full" if "g_iw_full" in found else ""
        green, sigma = f"g_iw{end}", f"sigma_iw{end}"
        if {green, sigma} <= found.keys() and not np.array_equal(found[green], new[green]):
            more = np.linalg.inv(found[green]) - np.linalg.inv(new[green])
            new[sigma] = self._by_name[sigma](found[sigma] + more)
            new["sigma_iw"] = split_spins(new[sigma][None]) if end else new[sigma]
        return new

    def of(self, arrays: Arrays) -> Arrays:
        def estimate(sums: Reals) -> list[Array]:
            found = dict(zip(arrays.names, arrays.estimate(sums), strict=True))
            return [*self._averaged(found).values()]

        return replace(arrays, estimate=estimate) if self._by_name.keys() & arrays.names else arrays

    def _differing(self, arrays: Arrays, bins: Pooled) -> list[str]:
        names = [name for name in arrays.names if name in self._by_name]

        def differences(sums: Reals) -> list[Array]:
            found = dict(zip(arrays.names, arrays.estimate(sums), strict=True))
            scales = [np.abs(found[name]).max(keepdims=True) for name in names]
            return [found[name] - self._by_name[name](found[name]) for name in names] + scales

        if not names:
            return []
        means, errors, _ = jackknife_in_turn(differences, bins)
        differing = []
        for name, mean, error, scale in zip(
            names, means, errors, means[len(names) :], strict=False
        ):
            sigmas = -special.stdtrit(len(bins) - 1, _IMPROBABLE / (4 * mean.size))
            allowed = sigmas * error.view(float) + _SYSTEMATIC * abs(scale.item())
            differing += [name] * bool((np.abs(mean.view(float)) > allowed).any())
        return differing

    def doubts(self, listed: Sequence[Arrays], bins: Pooled) -> list[Doubt]:
        """Whether what is averaged agrees. G(tau) stands for the other costly arrays."""
        quick = self._size <= 2 * _MOST_SITES_TESTED
        tested = (each for each in listed if not each.costly or (quick and "g_tau" in each.names))
        names = [
            name for each in tested for name in self._differing(each, bins.grouped(FEWEST_BINS))
        ]
        if "g_tau" in names:
            names += [n for each in listed if each.costly for n in each.names if n in self._by_name]
        message = (
            f"Elements of {', '.join(dict.fromkeys(names))} that a symmetry of the model makes "
            "equal differ by far more than their errors, so a chain is stuck in a state that "
            "breaks it. They have been averaged, but the errors may be too small. Run much longer "
            "or on more ranks; run.symmetrise = false shows the difference."
        )
        return [Doubt(message, names)] if names else []
