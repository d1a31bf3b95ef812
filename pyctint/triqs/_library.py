"""What is used of TRIQS, under the module names of version 4 or of version 3."""

from importlib import import_module
from importlib.util import find_spec

try:
    from h5.formats import register_class
    from triqs import atom_diag, operators
    from triqs.stat import Histogram
except ImportError as cause:
    raise ImportError(
        f"pyctint.triqs needs TRIQS, which this Python cannot import ({cause}). "
        "It is on conda-forge as `triqs`; see docs/guide/triqs.md"
    ) from None

_HOMES = ("triqs.gfs", "triqs.mesh") if find_spec("triqs.gfs") else ("triqs.gf", "triqs.gf")
gfs, meshes = map(import_module, _HOMES)

__all__ = ["Histogram", "atom_diag", "gfs", "meshes", "operators", "register_class"]
