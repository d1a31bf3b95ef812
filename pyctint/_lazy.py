"""Folders that import what they offer only when it is asked for."""

import ast
import sys
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING as TYPE_CHECKING
from typing import Any


def lazy_exports(package: str) -> list[str]:
    """Serve the names that an ``__init__`` imports under ``if TYPE_CHECKING:``, and list them.

    That block is read from the source, so that Python, mypy and the import lint share one list.
    """
    module = sys.modules[package]
    statements = ast.parse(Path(str(module.__file__)).read_bytes()).body
    block = next(node for node in statements if isinstance(node, ast.If))
    imports = [node for node in block.body if isinstance(node, ast.ImportFrom)]
    homes = {alias.name: f".{node.module}" for node in imports for alias in node.names}

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(homes[name], package), name)

    vars(module)["__getattr__"] = find
    return sorted(homes)
