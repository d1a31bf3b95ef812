"""A compact basis for the scattering matrix T(tau), where G = G0 + G0 T G0.

The kernel bins T as moments of piecewise cubics. Its mean is a sum over the bath's poles, so
projecting on the leading singular functions of their kernel loses nothing but noise, and leaves a
few dozen numbers for each pair of sites.
"""

import numpy as np

from pyctint._types import Array, Reals
from pyctint.bath import Bath, PoleBasis, pack_hermitian, time_kernel, unpack_hermitian
from pyctint.expansion import TimeGrid

# Below the tables' error, so that the projection adds none.
_SMALLEST_SINGULAR_VALUE = 1e-7


def binning_grid(bath: Bath, interaction: Reals) -> TimeGrid:
    """T has structure on the scale of U as well as on that of the bath."""
    return TimeGrid.resolving(bath.beta, bath.bandwidth + np.abs(interaction).max(), 3)


def _kernel(grid: TimeGrid, poles: Reals) -> Reals:
    """Each pole's function at tau = x and beta - x, shaped (interval, node, 2, pole)."""
    x = grid.times()
    tau = np.stack([x, grid.beta - x], axis=-1)
    return time_kernel(grid.beta, tau.ravel(), poles).reshape(*tau.shape, len(poles))


def basis_functions(grid: TimeGrid, basis: PoleBasis) -> Reals:
    """Functions orthonormal on [0, beta], as pole coefficients shaped (pole, function)."""
    # A pole that decays within the first interval would be fitted to almost no data.
    resolved = np.abs(basis.poles) <= grid.scale / grid.widths[0]
    weighted = np.sqrt(grid.weights())[:, :, None, None] * _kernel(grid, basis.poles) * resolved
    _, singular, right = np.linalg.svd(weighted.reshape(-1, len(basis.poles)), full_matrices=False)
    kept = singular > _SMALLEST_SINGULAR_VALUE * singular[0]
    # An SVD leaves the signs to the library; fixing them lets runs from two machines be pooled.
    functions = right[kept].T * resolved[:, None] / singular[kept]
    return functions * np.sign(time_kernel(grid.beta, np.zeros(1), basis.poles) @ functions)


def projector(grid: TimeGrid, poles: Reals, functions: Reals) -> Reals:
    """The basis functions as cubics, shaped (2, interval * power, function)."""
    cubics = grid.cubics(_kernel(grid, poles) @ functions)
    return np.ascontiguousarray(np.moveaxis(cubics, 2, 0).reshape(2, -1, functions.shape[1]))


def compress(moments: Array, diagonal: Reals, cubics: Reals) -> Reals:
    """The kernel's sums as one real vector. T is Hermitian, so Re T + Im T holds all of it."""
    blocks, sites = diagonal.shape
    # Hermitian part first: the second of each pair is T_ji(-x) = -T_ji(beta - x).
    ahead, behind = moments[..., 0], moments[..., 1].conj()
    packed = [pack_hermitian(m).reshape(blocks * sites**2, -1) for m in (ahead, behind)]
    swapped = [pack_hermitian(m.conj()).reshape(blocks * sites**2, -1) for m in (ahead, behind)]
    direct, mirrored = (
        (pair[0] @ cubics[0] - pair[1] @ cubics[1]).reshape(blocks, sites, sites, -1)
        for pair in (packed, swapped)
    )
    return np.concatenate([(direct + mirrored.swapaxes(1, 2)).ravel() / 2, diagonal.ravel()])


def expand(vector: Reals, blocks: int, sites: int, beta: float) -> tuple[Array, Reals]:
    """From `compress`'s mean: T's coefficients (block, function, i, j) and its constant part."""
    split = len(vector) - blocks * sites
    packed = np.moveaxis(vector[:split].reshape(blocks, sites, sites, -1), -1, 1)
    return -unpack_hermitian(packed) / beta, -vector[split:].reshape(blocks, sites) / beta
