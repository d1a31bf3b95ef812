"""The weight of the hybridisation expansion: the atom, the lines, their basis and symmetries."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._atom import local_hamiltonian
    from ._bases import candidate_bases, off_diagonal
    from ._charges import residues
    from ._fock import fock_space
    from ._impurity import Impurity, outside, rough_order
    from ._symmetry import invariant_matrices
    from ._weight import Weight, determinant_blocks, kernel_on

__all__ = lazy_exports(__name__)
