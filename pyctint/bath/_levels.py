"""A few levels that stand in for the whole host, as far as the interacting sites can tell.

h is projected on the vectors (z - h)^-1 |site>, for z = +-i omega at all scales, and then on the
leading directions among them. Their overlaps and matrix elements are divided differences of G(z)
and z G(z), so the host itself is not needed. What is left is again Hermitian, and so causal.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from weakref import WeakKeyDictionary

import numpy as np

from pyctint._types import Array, Complexes, Reals
from pyctint.bath._bath import Bath
from pyctint.bath._level_spin import fit_spin, guess_spin
from pyctint.bath._resolvent import level_jet, spin_jet
from pyctint.green import on_all_nodes, spin_signs

# In log(omega). The directions between two frequencies are then weaker than any that is kept.
_STEP = 0.4
# In units of the bandwidth. There (z - h)^-1 |site> has settled on |site> and h |site>.
_HIGHEST = 8.0
# The lowest vector, in units of the first Matsubara frequency, and how much more it counts. G''
# is the most sensitive there, and these need the fewest levels for the fluxon and a flat band.
_LOWEST, _EMPHASIS = 0.8, 20.0
# Relative to the strongest. Weaker directions are lost in the rounding of G.
_WEAKEST = 1e-12
# The errors of G, z G' and z^2 G'' count so much. G'' enters the susceptibility linearly, and
# what is missing of it is measured apart.
_IMPORTANCE = np.array([1.0, 0.1, 0.01])
# Levels are added for the sake of S_z as long as each batch lowers the error by this factor.
_WORTHWHILE = 0.9


@dataclass(frozen=True, eq=False)
class Compressed:
    """One block's G0 = sum_m u[i, m] conj(u[j, m]) / (z - energy[m]), in the bath's gauge.

    ``error`` is the largest relative error, |G|^-1/2 dG |G|^-1/2, at any Matsubara frequency.
    ``spin`` stands in for S_z among the levels, if the bath has ``spin_slopes``.
    """

    energy: Reals
    coupling: Array
    error: float
    spin: Array | None = None

    def jet(self, z: Complexes) -> Complexes:
        """G0 and two derivatives, shaped (3, z, i, j)."""
        return (self.coupling * level_jet(z, self.energy)[:, :, None]) @ self.coupling.conj().T

    def shifted(self, potential: Reals) -> "Compressed":
        """The same levels with a potential on each site. ``error`` is that without it."""
        u = self.coupling
        energy, states = np.linalg.eigh(np.diag(self.energy) + (u.conj().T * potential) @ u)
        spin = None if self.spin is None else states.conj().T @ self.spin @ states
        return replace(self, energy=energy, coupling=u @ states, spin=spin)

    def spin_jet(self, z: Complexes) -> Complexes:
        """The same with the derivatives in lam of u (z - energy + lam spin)^-1 u+."""
        assert self.spin is not None
        return np.array([self.jet(z)[0], *spin_jet(z, self.energy, self.coupling, self.spin)])


# Pilot runs try several deltas in one bath. What is found goes when the bath does.
_FOUND: WeakKeyDictionary[Bath, dict[tuple, Compressed]] = WeakKeyDictionary()


def compress(
    bath: Bath, species: int, bound: float, real: bool, orbitals: tuple[int, ...] | None = None
) -> Compressed:
    """The fewest levels whose error is within ``bound``, or else those that come closest.

    ``real`` says that G0(tau) is, in the bath's gauge. ``orbitals`` may name a block of the
    species, which G0 does not connect to the others.
    """
    found, key = _FOUND.setdefault(bath, {}), (species, bound, real, orbitals)
    if key not in found:
        found[key] = _compress(bath, *key)
    return found[key]


def fewest_levels(bath: Bath, species: int, bound: float, orbitals: tuple[int, ...]) -> int:
    """A quick lower bound on what `compress` needs: the rank of the overlaps at a few frequencies.

    Levels span no more directions than their number, and ``bound`` can hide only weak ones.
    """
    z = bath.basis.upper_nodes
    chosen = _spaced(z, 3 * _STEP, bath.bandwidth)
    z, green = z[chosen], bath.green[species, len(z) + chosen][:, *np.ix_(orbitals, orbitals)]
    points = [(point, g, _scale(point, g)) for point, g in zip(z, green, strict=True)]
    overlap = [
        [left @ (f.conj().T - g) @ right / (b - a.conjugate()) for b, g, right in points]
        for a, f, left in points
    ]
    strong = np.linalg.eigvalsh(np.block(overlap)) > 2 * len(z) * bound
    return max(int(strong.sum()), len(orbitals))


def _compress(
    bath: Bath, species: int, bound: float, real: bool, orbitals: tuple[int, ...] | None
) -> Compressed:
    z = bath.basis.upper_nodes
    block = np.arange(bath.green.shape[-1]) if orbitals is None else np.array(orbitals)
    whole = (bath.jet[:, species, -len(z) :] * bath.gauge[species])[..., block[:, None], block]
    jet = whole[:3]
    # Without derivatives it takes more frequencies.
    chosen = _spaced(z, _STEP * len(jet) / 3, bath.bandwidth)
    energy, coupling = _interpolating(z[chosen], jet[:, chosen])
    if real:
        energy, coupling = np.tile(energy, 2), np.hstack([coupling.real, coupling.imag])
    omega = np.exp(np.arange(np.log(_LOWEST * z[0].imag), np.log(z[chosen[-1]].imag), _STEP))
    directions = _leading_directions(energy, coupling, 1j * omega)
    h, onto_sites = (directions.conj().T * energy) @ directions, coupling @ directions
    relative = np.array([_scale(point, green) for point, green in zip(z, jet[0], strict=True)])
    weights = (_IMPORTANCE * np.abs(z[:, None]) ** np.arange(-1, 2)).T[: len(jet)]

    def keeping(count: int) -> Compressed:
        levels, states = np.linalg.eigh(h[:count, :count])
        # Completeness makes G0's jump at tau = 0 exact.
        left, _, right = np.linalg.svd(onto_sites[:, :count] @ states, full_matrices=False)
        u = left @ right
        found = Compressed(levels, u, math.nan).jet(z)[: len(jet)]
        errors = np.linalg.norm(relative @ (found - jet) @ relative, 2, axis=(-2, -1))
        return Compressed(levels, u, float((errors * weights).max()))

    # The error falls about exponentially with the count, so halving the range will do.
    low, high = len(onto_sites), len(h)
    best = keeping(high)
    while low < high:
        trial = keeping(middle := (low + high) // 2)
        best = trial if trial.error <= max(bound, best.error) else best
        low, high = (low, middle) if best is trial else (middle + 1, high)
    if bath.spin_slopes is None:
        return best

    signs = spin_signs(bath.sites)[block]
    fitted = np.union1d(_spaced(z, _STEP / 2, bath.bandwidth), len(z) - 1)

    def with_spin(found: Compressed) -> Compressed:
        levels = found.energy, found.coupling
        guess = guess_spin(*levels, signs, z[chosen], relative[chosen])
        # A guess that is as good as the levels' own slope stays. A fit aims lower, since it spreads
        # its error over all frequencies, where the projection spares the low ones.
        own = np.linalg.norm(relative @ (found.jet(z)[1] - jet[1]) @ relative, 2, axis=(1, 2))
        aims = max(bound, 1.01 * own.max()), 3 * bound
        spin, error = fit_spin(*levels, guess, z, relative, whole[3], fitted, *aims)
        return replace(found, spin=spin, error=max(found.error, float(_IMPORTANCE[1] * error)))

    best = with_spin(best)
    while best.error > bound and len(best.energy) < len(h):
        trial = with_spin(keeping(min(len(best.energy) + len(block), len(h))))
        if trial.error > max(bound, _WORTHWHILE * best.error):
            break
        best = trial
    return best


def _spaced(z: Complexes, step: float, bandwidth: float) -> Array:
    """The indices of nodes about ``step`` apart in log(omega), up to where G has settled."""
    chosen = np.flatnonzero(np.diff(np.log(z.imag / z[0].imag) // step, prepend=-1))
    return chosen[: 1 + np.searchsorted(z[chosen].imag, _HIGHEST * bandwidth)]


def _scale(z: complex, green: Complexes) -> Array:
    """With this factor on its vectors, a direction's strength is about its share of G(z)."""
    size, axes = np.linalg.eigh(green @ green.conj().T + green.conj().T @ green)
    return np.sqrt(abs(z)) * (axes * (size / 2) ** -0.25) @ axes.conj().T


def _interpolating(upper: Complexes, jet: Complexes) -> tuple[Reals, Complexes]:
    """Levels that give G at these points. If it has derivatives, also G', and G'' at the first."""
    z, green = np.concatenate([upper[::-1].conj(), upper]), on_all_nodes(jet)
    moment = z[:, None, None] * green
    moment[1:] += np.arange(1, len(jet))[:, None, None, None] * green[:-1]
    both = np.stack([green, moment], axis=2)

    @cache
    def divided(*nodes: int) -> Complexes:
        if nodes[0] == nodes[-1]:
            return both[len(nodes) - 1, nodes[0]] / math.factorial(len(nodes) - 1)
        return (divided(*nodes[1:]) - divided(*nodes[:-1])) / (z[nodes[-1]] - z[nodes[0]])

    # A node that stands twice is the derivative of its vector.
    vectors: list[tuple[int, ...]] = [(k,) for k in range(len(upper), len(z))]
    if len(jet) > 1:
        vectors += [(k,) for k in range(len(upper))] + [(len(upper),) * 2]
    scaled = [(v, abs(z[v[0]]) ** (len(v) - 1) * _scale(z[v[0]], green[0, v[0]])) for v in vectors]
    table = [
        [
            -left @ divided(*sorted((*(len(z) - 1 - k for k in a), *b))) @ right
            for b, right in scaled
        ]
        for a, left in scaled
    ]
    overlap, h = np.block(table)
    strength, directions = np.linalg.eigh(overlap)
    usable = strength > max(_WEAKEST * strength[-1], -4 * strength[0])
    directions = directions[:, usable] / np.sqrt(strength[usable])
    energy, states = np.linalg.eigh(directions.conj().T @ h @ directions)
    onto_sites = np.hstack([divided(*vector)[0] @ scale for vector, scale in scaled])
    return energy, onto_sites @ directions @ states


def _leading_directions(energy: Reals, coupling: Array, upper: Complexes) -> Array:
    """An orthonormal basis of the levels, with what matters most to G first."""
    vectors = []
    for z in upper:
        scale = _scale(z, (coupling / (z - energy)) @ coupling.conj().T)
        scale *= 1 + _EMPHASIS * abs(upper[0] / z)
        sites = coupling.conj().T @ (scale if np.iscomplexobj(coupling) else scale.real)
        vectors += [part(1 / (z - energy))[:, None] * sites for part in (np.real, np.imag)]
    directions, size, _ = np.linalg.svd(np.hstack(vectors), full_matrices=False)
    return directions[:, size**2 > _WEAKEST * size[0] ** 2]
