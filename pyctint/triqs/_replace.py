"""Answering to the name ``triqs_cthyb``, for programs that cannot be edited."""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import module_from_spec
from types import ModuleType
from typing import Any

import pyctint.triqs
from pyctint._types import InputError
from pyctint.triqs import version

_NAME = "triqs_cthyb"


def _offered(name: str) -> Any:
    return getattr(pyctint.triqs, name)


def _stand_in(name: str) -> ModuleType:
    module = module_from_spec(ModuleSpec(name, None, origin="pyctint"))
    vars(module).update(__getattr__=_offered, __all__=pyctint.triqs.__all__)
    return module


def replace_cthyb() -> None:
    """From now on, ``triqs_cthyb`` in this process gives pyctint's solver.

    If cthyb is installed, its helpers, such as ``triqs_cthyb.tail_fit``, stay available.

    Raises:
        InputError: cthyb itself is already imported.
    """
    if _NAME in sys.modules:
        if getattr(sys.modules[_NAME].__spec__, "origin", None) == "pyctint":
            return
        raise InputError(f"{_NAME} is already imported: call replace_cthyb() before that")
    package, real = _stand_in(_NAME), PathFinder.find_spec(_NAME)
    package.__path__ = list(real.submodule_search_locations or ()) if real else []
    parts = {name: _stand_in(f"{_NAME}.{name}") for name in ("solver", "solver_core")}
    vars(package).update(parts, version=version)
    sys.modules |= {f"{_NAME}.{name}": each for name, each in parts.items()}
    sys.modules |= {_NAME: package, f"{_NAME}.version": version}
    sys.modules[f"{_NAME}.solve_generic"] = _stand_in(f"{_NAME}.solve_generic")
