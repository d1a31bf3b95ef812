"""Exact solutions. Diagonalisation shares no numerics with the sampler."""

from ._api import run_exact
from ._free import omissions, solve_free

__all__ = ["omissions", "run_exact", "solve_free"]
