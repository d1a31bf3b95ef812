"""Between TRIQS's objects and matrices on all flavours."""

from collections.abc import Mapping
from itertools import accumulate, product
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from pyctint._types import Array, Complexes, InputError
from pyctint.green import hermitian_part, on_all_nodes
from pyctint.triqs._library import atom_diag, gfs, operators
from pyctint.triqs._operators import Flavour

# As shares of the largest element: more is worth a warning, and more is no noise.
_HERMITIAN, _NOISE = 1e-8, 0.1


class Blocks:
    """A gf_struct. ``struct`` is a list of (name, size), whichever form it was given in."""

    def __init__(self, gf_struct: Any) -> None:
        pairs = gf_struct.items() if isinstance(gf_struct, Mapping) else gf_struct
        try:
            self.struct = [
                (str(name), len(size) if np.ndim(size) else int(size)) for name, size in pairs
            ]
        except (TypeError, ValueError):
            self.struct = []
        sizes = dict(self.struct)
        if not sizes or len(sizes) < len(self.struct) or min(sizes.values()) < 1:
            raise InputError(
                "gf_struct must name each block once with its size, as in "
                f"[('up', 1), ('down', 1)], and it is {gf_struct!r}"
            )
        self.flavours: list[Flavour] = [(name, k) for name in sizes for k in range(sizes[name])]
        ends = zip(self.struct, accumulate(sizes.values()), strict=True)
        self.slices = {name: slice(end - size, end) for (name, size), end in ends}

    def cut(self, matrices: Array) -> dict[str, Array]:
        return {name: matrices[..., at, at].copy() for name, at in self.slices.items()}

    def diagonal(self, matrices: Array) -> Array:
        """Without what joins two blocks."""
        return matrices * block_diag(*(np.ones((size, size)) for _, size in self.struct))

    def function(self, mesh: Any, values: Array | None = None) -> Any:
        function = gfs.BlockGf(mesh=mesh, gf_struct=self.struct)
        for name, block in self.cut(values).items() if values is not None else ():
            function[name].data[...] = block
        return function

    def in_frequency(self, mesh: Any, values: Array) -> Any:
        """From the values at positive frequencies."""
        return self.function(mesh, on_all_nodes(values))

    def values(self, function: Any, mesh: Any, name: str) -> Complexes:
        whole = np.zeros((len(mesh), *[len(self.flavours)] * 2), complex)
        if not isinstance(function, gfs.BlockGf) or set(function.indices) != set(self.slices):
            raise InputError(f"{name} must be a BlockGf with the blocks {list(self.slices)}")
        for block, at in self.slices.items():
            if function[block].mesh != mesh or function[block].data.shape != whole[:, at, at].shape:
                raise InputError(f"{name}[{block!r}] has not the solver's mesh and size")
            whole[:, at, at] = function[block].data
        if not np.isfinite(whole).all():
            raise InputError(f"{name} holds values that are not finite")
        return whole

    def at_positive(self, function: Any, mesh: Any, name: str) -> tuple[Complexes, list[str]]:
        """The Hermitian part at positive frequencies, and a warning if there was more."""
        negative, positive = np.split(self.values(function, mesh, name), 2)
        for block, values in self.cut(positive).items():
            if (np.linalg.matrix_rank(values) < values.shape[-1]).any():
                raise InputError(f"{name}[{block!r}] is singular: set it before calling solve")
        mirror = negative[::-1].conj().swapaxes(1, 2)
        gap = np.abs(positive - mirror).max() / np.abs(positive).max()
        fault = f"{name}(-i omega) misses the adjoint of {name}(i omega) by {gap:.1g} of its size"
        if gap > _NOISE:
            raise InputError(f"{fault}: set it at the negative frequencies too")
        return (positive + mirror) / 2, [f"{fault}; their mean is used"] * bool(gap > _HERMITIAN)

    def operator(self, matrix: Array) -> Any:
        """sum matrix[a, b] c+_a c_b."""
        total = operators.Operator()
        for (a, first), (b, second) in product(enumerate(self.flavours), repeat=2):
            if value := matrix[a, b]:
                hop = operators.c_dag(*first) * operators.c(*second)
                total += (complex(value) if value.imag else float(value.real)) * hop
        return total

    def atom(self, h_loc: Any, hybridisation: Array, real: bool) -> Any:
        """The eigensystem of ``h_loc``, in subspaces that the hybridisation does not join."""
        kind = atom_diag.AtomDiagReal if real else atom_diag.AtomDiagComplex
        mixing = self.operator(1.0 * (np.abs(hybridisation) > 0))
        return kind(h_loc.real if real else h_loc, self.flavours, mixing)


def in_eigenbasis(rho: Array, atom: Any) -> list[Array]:
    """The density matrix in each subspace of the atom."""
    pairs = zip(atom.fock_states, atom.unitary_matrices, strict=True)
    rho = rho if np.iscomplexobj(atom.unitary_matrices[0]) else rho.real
    return [hermitian_part(u.conj().T @ rho[np.ix_(states, states)] @ u) for states, u in pairs]
