"""The levels of a compressed bath, and how they join the points of one window of time.

Levels with e >= 0 carry amplitudes forward in time and the others backward, so that every
exponential decays. With amplitudes x entering a window and y on its points,

    leaving = D x + U y,        (M y)_k = (V x + m y)_k.

D = exp(-|e| length). V_km is u_m at point k, decayed from where level m enters. U_mk is conj(u_m),
decayed to where it leaves, and negative if forward. m is M for an infinite beta.
"""

cimport cython
cimport numpy as cnp

from pyctint.kernels.linalg._blas cimport complex_t, narrow, scalar, times
from pyctint.kernels.linalg._table cimport Buffer

import numpy as np

cnp.import_array()


cdef extern from "decays.h":
    void couple(
        int count, const int* by_time, const int* site, int sites, int width, int forward,
        int levels, const double* gaps, const double* weights, double* carried, double* matrix,
    )


@cython.final
cdef class Levels:
    """``amplitudes`` is u, shaped (orbital, level), for a block of an `expansion.Layout`.

    ``spin`` is S_z among the levels, if known. ``alpha`` is added to that of each site's legs.
    """

    def __init__(self, double beta, energy, amplitudes, block, spin=None, alpha=0.0):
        order = np.argsort(np.less(energy, 0), kind="stable")
        self.energy, self.amplitudes = energy, u = energy[order], amplitudes[:, order]
        if u.dtype not in (np.float64, np.complex128) or u.shape[1:] != energy.shape:
            raise ValueError("the amplitudes must be float64 or complex128, one for each level")
        self.block, self.spin = block, None if spin is None else spin[np.ix_(order, order)]
        hearing, sending = u[block.removed], u[block.created].conj()
        self.sites, self.count = hearing.shape
        self.beta, self.width, self.forward = beta, u.itemsize // 8, np.count_nonzero(energy >= 0)
        pad = (-self.forward & 3, (self.forward - self.count) & 3)
        self.front, self.padded = pad[0], self.count + sum(pad)
        pairs = hearing[:, None] * sending
        pairs = np.where(energy >= 0, -pairs, pairs.swapaxes(0, 1))
        weights = np.stack([pairs.real, pairs.imag][:self.width], axis=2)
        density = np.sum(hearing * sending * (energy < 0), axis=1) - alpha + 0j
        self.owners = [
            np.ascontiguousarray(array) for array in (
                np.pad(np.abs(energy), pad), np.pad(weights, [(0, 0)] * 3 + [pad]), density,
                hearing, sending,
            )
        ]
        self.rate = <double*>cnp.PyArray_DATA(self.owners[0])
        self.weights = <double*>cnp.PyArray_DATA(self.owners[1])
        self.density = <complex_t*>cnp.PyArray_DATA(self.owners[2])
        self.hearing = cnp.PyArray_DATA(self.owners[3])
        self.sending = cnp.PyArray_DATA(self.owners[4])
        around = np.exp(-beta * np.abs(energy))
        self.log_partition = np.log1p(around).sum()
        self.free_slope = np.sum(np.where(energy >= 0, -1, 1) / (1 + around))
        self.variance = np.sum(around / (1 + around) ** 2)
        self.memory = Buffer()

    cdef int see(self, Members* members) except -1:
        """Make D, V, U and m."""
        self.members = members
        return _see[complex_t](self, NULL) if self.width == 2 else _see[double](self, NULL)

    cdef Levels shifted(self, shift, double step):
        """Those of h - step (lattice + sites), with step times ``shift.alpha`` added to alpha."""
        u, (sites, down) = self.amplitudes, np.divmod(self.block.orbitals, 2)
        signs, everywhere = 1 - 2 * down * shift.spin, np.eye(self.count)
        if shift.spin:
            everywhere = (u.conj().T * signs) @ u if self.spin is None else self.spin
        h = np.diag(self.energy) - step * shift.lattice * everywhere
        h = h - step * (u.conj().T * (signs * shift.sites[sites])) @ u
        states = np.linalg.eigh(h)[1]
        # That leaves errors of the size of the highest level's rounding, which beta magnifies.
        # One step of perturbation theory takes them out of the low levels.
        h = states.conj().T @ h @ states
        h = (h + h.conj().T) / 2
        gaps = h.diagonal().real - h.diagonal().real[:, None]
        mixing = np.divide(h, gaps, np.zeros_like(h), where=np.abs(h) < 1e-7 * np.abs(gaps))
        u = u @ states
        alpha = step * shift.alpha[sites[self.block.removed]]
        return Levels(self.beta, h.diagonal().real, u + u @ mixing, self.block, None, alpha)


cdef int _see(Levels bath, scalar* _kind) except -1:
    cdef Members* points = bath.members
    cdef int a, k, m, n = points.count, count = bath.count, padded = bath.padded
    cdef int forward = bath.forward
    cdef double* gaps = <double*>bath.memory.reserve(
        (n + 2) * padded * sizeof(double) + <Py_ssize_t>n * (2 * count + n) * sizeof(scalar)
    )
    cdef double* carried = gaps + (n + 1) * padded
    cdef scalar* heard = <scalar*>(carried + padded)
    cdef scalar* sent = heard + n * count
    cdef scalar* matrix = sent + n * count
    cdef scalar* u
    cdef scalar* v
    cdef double age, before = 0.0
    for a in range(n + 1):
        age = points.age[points.by_time[a]] if a < n else points.length
        decays(padded, bath.rate, max(age - before, 0.0), gaps + a * padded)
        before = age
    couple(
        n, points.by_time, points.site, bath.sites, bath.width, bath.front + forward, padded, gaps,
        bath.weights, carried, <double*>matrix,
    )
    gaps += bath.front
    for m in range(count):
        carried[m] = gaps[m]
    for a in range(n):
        k = points.by_time[a]
        u = <scalar*>bath.hearing + points.site[k] * count
        v = <scalar*>bath.sending + points.site[k] * count
        narrow(bath.density[points.site[k]] - points.alpha[k], matrix + k * (n + 1))
        for m in range(forward):
            heard[m + k * count] = times(u[m], carried[m])
        for m in range(forward, count):
            sent[m + k * count] = times(v[m], carried[m])
        for m in range(count):
            carried[m] *= gaps[m + (a + 1) * padded]
    bath.decay, bath.heard, bath.sent, bath.matrix = carried, heard, sent, matrix
    carried = gaps + n * padded
    for a in range(n - 1, -1, -1):
        k = points.by_time[a]
        u = <scalar*>bath.hearing + points.site[k] * count
        v = <scalar*>bath.sending + points.site[k] * count
        for m in range(forward):
            sent[m + k * count] = times(v[m], -carried[m])
        for m in range(forward, count):
            heard[m + k * count] = times(u[m], carried[m])
        for m in range(count):
            carried[m] *= gaps[m + a * padded]
    return 0
