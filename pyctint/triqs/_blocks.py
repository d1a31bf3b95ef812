"""Between TRIQS's objects and matrices on all flavours."""

from collections.abc import Mapping
from itertools import accumulate, product
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from triqs.atom_diag import AtomDiag
from triqs.gf import BlockGf
from triqs.operators import Operator, c, c_dag

from pyctint._types import Array, Complexes, InputError
from pyctint.green import on_all_nodes
from pyctint.triqs._operators import Flavour

# As a share of the largest element. cthyb's own results are Hermitian to rounding.
_HERMITIAN = 1e-6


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
        self._slices = {name: slice(end - size, end) for (name, size), end in ends}

    def cut(self, matrices: Array) -> dict[str, Array]:
        return {name: matrices[..., at, at].copy() for name, at in self._slices.items()}

    def diagonal(self, matrices: Array) -> Array:
        """Without what joins two blocks."""
        return matrices * block_diag(*(np.ones((size, size)) for _, size in self.struct))

    def function(self, mesh: Any, values: Array | None = None) -> Any:
        function = BlockGf(mesh=mesh, gf_struct=self.struct)
        for name, block in self.cut(values).items() if values is not None else ():
            function[name].data[...] = block
        return function

    def in_frequency(self, mesh: Any, values: Array) -> Any:
        """From the values at positive frequencies."""
        return self.function(mesh, on_all_nodes(values))

    def values(self, function: Any, mesh: Any, name: str) -> Complexes:
        whole = np.zeros((len(mesh), *[len(self.flavours)] * 2), complex)
        if not isinstance(function, BlockGf) or set(function.indices) != set(self._slices):
            raise InputError(f"{name} must be a BlockGf with the blocks {list(self._slices)}")
        for block, at in self._slices.items():
            if function[block].mesh != mesh or function[block].data.shape != whole[:, at, at].shape:
                raise InputError(f"{name}[{block!r}] has not the solver's mesh and size")
            whole[:, at, at] = function[block].data
        if not np.isfinite(whole).all():
            raise InputError(f"{name} holds values that are not finite")
        return whole

    def at_positive(self, function: Any, mesh: Any, name: str) -> Complexes:
        negative, positive = np.split(self.values(function, mesh, name), 2)
        for block, values in self.cut(positive).items():
            if (np.linalg.matrix_rank(values) < values.shape[-1]).any():
                raise InputError(f"{name}[{block!r}] is singular: set it before calling solve")
        mirror = negative[::-1].conj().swapaxes(1, 2)
        if np.abs(positive - mirror).max() > _HERMITIAN * np.abs(positive).max():
            raise InputError(
                f"{name}(-i omega) is not the adjoint of {name}(i omega). If noise is the cause, "
                "use triqs.gf.make_hermitian"
            )
        return (positive + mirror) / 2

    def operator(self, matrix: Array) -> Any:
        """sum matrix[a, b] c+_a c_b."""
        total = Operator()
        for (a, first), (b, second) in product(enumerate(self.flavours), repeat=2):
            if value := matrix[a, b]:
                total += (value if value.imag else value.real) * c_dag(*first) * c(*second)
        return total

    def in_eigenbasis(
        self, rho: Array, h_loc: Any, hybridisation: Array
    ) -> tuple[Any, list[Array]]:
        """The atom's eigensystem, and the density matrix in each of its subspaces."""
        mixing = self.operator(1.0 * (np.abs(hybridisation) > 0))
        atom = AtomDiag(h_loc, self.flavours, mixing)
        pairs = zip(atom.fock_states, atom.unitary_matrices, strict=True)
        blocks = [u.conj().T @ rho[np.ix_(states, states)] @ u for states, u in pairs]
        real = not np.iscomplexobj(atom.unitary_matrices[0])
        return atom, [block.real.copy() if real else block for block in blocks]
