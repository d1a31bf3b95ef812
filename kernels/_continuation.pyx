"""Parallel tempering of sums of delta functions, for Beach's stochastic continuation.

A configuration has places x_k on a grid and weights w_k > 0, and in the layer of temperature alpha
the probability

    prod_k prior[x_k] exp(-w_k) * exp(-|r|^2 / (2 alpha)),    r = sum_k w_k matrix[x_k] - target.

Precise data make a few directions of r so stiff that a lone delta function can hardly move. Beach
therefore uses moves that conserve moments. Here the conserved moments are the stiff directions
themselves: each pass sets some delta functions aside as partners, with rows H of the matrix, and
a move that changes r by d also changes their weights by

    -H y,    y = (H^T H + alpha)^-1 d,

which leaves only alpha y of d. That shift depends on nothing that the pass alters and is odd in d,
so the proposals are symmetric and preserve volume.

Partners come from a random half of the delta functions. One with almost no weight would veto every
move, so only those above a random threshold serve, and the rest of that half sit the pass out.
Partners must stay above the threshold, so that the reverse move has the same ones.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport M_PI, exp, log, sqrt, tan
from libc.stdint cimport int64_t
from numpy.random cimport bitgen_t
from scipy.linalg.cython_blas cimport blas_int, dcopy, dgemm, dsyrk
from scipy.linalg.cython_lapack cimport dpotrf, dpotrs

cdef blas_int ONE = 1
cdef double PLUS = 1.0, MINUS = -1.0, ZERO = 0.0
# Rounds of moves in a pass: about as much work as preparing the pass.
cdef int ROUNDS = 4


cdef class _Sampler:
    cdef bitgen_t* rng
    cdef blas_int cells, size, count, half, partners
    cdef const double[::1] target, log_prior
    cdef int64_t[::1] order
    # `pushes` is the matrix, then a unit vector for each direction of r. For each of its rows d,
    # `shifts` is -H y and `leftovers` the net change of r.
    cdef double[:, ::1] pushes, shifts, leftovers, rows, factor
    # `spare` is the partners' weight above the threshold, and `added` the row sums of `shifts`.
    cdef double[::1] residual, spare, added
    # The layer in hand.
    cdef int64_t* places
    cdef double* weights
    cdef double alpha

    def __init__(self, matrix, target, prior, int count, bit_generator):
        self.rng = <bitgen_t*>PyCapsule_GetPointer(bit_generator.capsule, "BitGenerator")
        self.target, self.log_prior = target, np.log(prior)
        self.cells, self.size = matrix.shape
        self.count, self.half = count, count // 2
        self.order = np.arange(count, dtype=np.int64)
        self.pushes = np.ascontiguousarray(np.vstack([matrix, np.eye(self.size)]))
        self.shifts = np.empty((self.cells + self.size, self.half))
        self.leftovers = np.empty((self.cells + self.size, self.size))
        self.rows = np.empty((self.half, self.size))
        self.factor = np.empty((self.size, self.size))
        self.residual = np.empty(self.size)
        self.spare = np.empty(self.half)
        self.added = np.empty(self.cells + self.size)

    cdef inline double uniform(self) noexcept nogil:
        return self.rng.next_double(self.rng.state)

    cdef double misfit(self) noexcept nogil:
        """Compute the residual afresh, and return its square."""
        cdef int i, k
        cdef double total = 0
        for i in range(self.size):
            self.residual[i] = -self.target[i]
        for k in range(self.count):
            for i in range(self.size):
                self.residual[i] += self.weights[k] * self.pushes[self.places[k], i]
        for i in range(self.size):
            total += self.residual[i] * self.residual[i]
        return total

    cdef void choose_partners(self, double threshold) noexcept nogil:
        """Put a random half at the front of `order`, the partners first."""
        cdef int i, j
        cdef int64_t k
        self.partners = 0
        for i in range(self.half):
            j = i + <int>(self.uniform() * (self.count - i))
            k = self.order[j]
            self.order[j], self.order[i] = self.order[i], k
            if self.weights[k] > threshold:
                j = self.partners
                self.order[i], self.order[j] = self.order[j], k
                dcopy(&self.size, &self.pushes[self.places[k], 0], &ONE, &self.rows[j, 0], &ONE)
                self.spare[j] = self.weights[k] - threshold
                self.partners += 1

    cdef void tabulate(self) noexcept nogil:
        """The partners' answer to every push."""
        cdef blas_int i, j, info = 1, pushes = self.cells + self.size, entries = pushes * self.size
        cdef double total, ridge = self.alpha
        while True:
            dsyrk("L", "N", &self.size, &self.partners, &PLUS, &self.rows[0, 0], &self.size,
                  &ZERO, &self.factor[0, 0], &self.size)
            for i in range(self.size):
                self.factor[i, i] += ridge
            dpotrf("L", &self.size, &self.factor[0, 0], &self.size, &info)
            if info == 0:
                break
            # Rounding error hid the ridge. Any ridge gives a valid move.
            ridge *= 100
        dcopy(&entries, &self.pushes[0, 0], &ONE, &self.leftovers[0, 0], &ONE)
        dpotrs("L", &self.size, &pushes, &self.factor[0, 0], &self.size,
               &self.leftovers[0, 0], &self.size, &info)
        dgemm("T", "N", &self.partners, &pushes, &self.size, &MINUS, &self.rows[0, 0], &self.size,
              &self.leftovers[0, 0], &self.size, &ZERO, &self.shifts[0, 0], &self.half)
        for i in range(pushes):
            for j in range(self.size):
                self.leftovers[i, j] *= ridge
            total = 0
            for j in range(self.partners):
                total += self.shifts[i, j]
            self.added[i] = total
        # A unit vector is no change of a delta function: only the answer to it is made.
        for j in range(self.size):
            self.leftovers[self.cells + j, j] -= 1

    cdef bint attempt(self, int64_t a, double gain, int64_t b, double loss,
                      double log_ratio) noexcept nogil:
        """Metropolis step for the push gain * pushes[a] - loss * pushes[b].

        `log_ratio` is the change of the log prior but for the partners, with any Jacobian.
        """
        cdef int i
        cdef double change, rise = 0
        for i in range(self.size):
            change = gain * self.leftovers[a, i] - loss * self.leftovers[b, i]
            rise += change * (2 * self.residual[i] + change)
        log_ratio -= gain * self.added[a] - loss * self.added[b] + rise / (2 * self.alpha)
        if not (log_ratio >= 0 or (log_ratio > -40 and self.uniform() < exp(log_ratio))):
            return False
        for i in range(self.partners):
            if self.spare[i] + (gain * self.shifts[a, i] - loss * self.shifts[b, i]) <= 0:
                return False
        for i in range(self.partners):
            self.spare[i] += gain * self.shifts[a, i] - loss * self.shifts[b, i]
        for i in range(self.size):
            self.residual[i] += gain * self.leftovers[a, i] - loss * self.leftovers[b, i]
        return True

    cdef void move_place(self, int64_t k) noexcept nogil:
        """Move one delta function by a distance that is uniform in its logarithm."""
        cdef int64_t old = self.places[k]
        cdef int64_t step = <int64_t>exp(self.uniform() * log(self.cells))
        cdef int64_t new = old + step if self.uniform() < 0.5 else old - step
        if 0 <= new < self.cells and self.attempt(
            new, self.weights[k], old, self.weights[k], self.log_prior[new] - self.log_prior[old]
        ):
            self.places[k] = new

    cdef void move_weight(self, int64_t k) noexcept nogil:
        """Scale one weight by a factor, which is also the Jacobian of the proposal."""
        cdef double log_scale = 3 * self.uniform() - 1.5
        cdef double scaled = self.weights[k] * exp(log_scale)
        cdef double change = scaled - self.weights[k]
        if self.attempt(self.places[k], change, 0, 0, log_scale - change):
            self.weights[k] = scaled

    cdef void move_residual(self, int direction) noexcept nogil:
        """Move along one stiff direction, which the other moves all but conserve."""
        # Cauchy steps, whose tail brings back a layer that has fallen far behind the cooling.
        cdef double step = 2 * sqrt(self.alpha) * tan(M_PI * (self.uniform() - 0.5))
        self.attempt(self.cells + direction, step, 0, 0, 0)

    cdef double sweep(self, int64_t* places, double* weights, double alpha) noexcept nogil:
        """One pass over a layer. Returns |r|^2 after it."""
        cdef int i, _
        cdef double threshold = exp(-5 * self.uniform())
        self.places, self.weights, self.alpha = places, weights, alpha
        self.misfit()
        self.choose_partners(threshold)
        self.tabulate()
        for _ in range(ROUNDS):
            for i in range(self.half, self.count):
                self.move_place(self.order[i])
                if self.uniform() < 0.5:
                    self.move_weight(self.order[i])
            for i in range(self.size):
                self.move_residual(i)
        for i in range(self.partners):
            weights[self.order[i]] = threshold + self.spare[i]
        return self.misfit()


def sample(matrix, target, prior, const double[::1] alphas, int64_t[:, ::1] places,
           double[:, ::1] weights, int64_t sweeps, bit_generator):
    """Sweep all layers, with swaps between neighbours, updating `places` and `weights` in place.

    `matrix` is (cells, size), and `places` and `weights` are (layers, delta functions). Returns
    the mean weight in each cell of each layer, each layer's mean |r|^2, and the rate of accepted
    swaps between each layer and the next.
    """
    cdef int layers = places.shape[0], count = places.shape[1], layer, k
    cells, size = matrix.shape
    if not (
        target.shape == (size,) and prior.shape == (cells,) and alphas.shape[0] == layers
        and (weights.shape[0], weights.shape[1]) == (layers, count)
        and min(layers, size, sweeps, count - 1) >= 1
    ):
        raise ValueError("the shapes do not match, or something is empty")
    if np.min(places) < 0 or np.max(places) >= cells:
        raise ValueError("a place is off the grid")
    if not (np.isfinite(matrix).all() and np.min(alphas) > 0 and np.min(prior) > 0):
        raise ValueError("the matrix must be finite, and temperatures and the prior positive")

    cdef _Sampler sampler = _Sampler(matrix, target, prior, count, bit_generator)
    cdef double[:, ::1] spectra = np.zeros((layers, cells))
    cdef double[::1] misfits = np.zeros(layers), totals = np.zeros(layers)
    cdef double[::1] swaps = np.zeros(layers - 1)
    cdef double gain
    with bit_generator.lock:
        for _ in range(sweeps):
            PyErr_CheckSignals()
            with nogil:
                for layer in range(layers):
                    misfits[layer] = sampler.sweep(
                        &places[layer, 0], &weights[layer, 0], alphas[layer]
                    )
                for layer in range(layers - 1):
                    gain = (1 / alphas[layer] - 1 / alphas[layer + 1]) / 2
                    if log(sampler.uniform()) < gain * (misfits[layer] - misfits[layer + 1]):
                        swaps[layer] += 1
                        misfits[layer], misfits[layer + 1] = misfits[layer + 1], misfits[layer]
                        for k in range(count):
                            places[layer, k], places[layer + 1, k] = (
                                places[layer + 1, k], places[layer, k]
                            )
                            weights[layer, k], weights[layer + 1, k] = (
                                weights[layer + 1, k], weights[layer, k]
                            )
                for layer in range(layers):
                    totals[layer] += misfits[layer]
                    for k in range(count):
                        spectra[layer, places[layer, k]] += weights[layer, k]
    return np.asarray(spectra) / sweeps, np.asarray(totals) / sweeps, np.asarray(swaps) / sweeps
