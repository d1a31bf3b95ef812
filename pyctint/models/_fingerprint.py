"""A hash that tells whether two inputs describe the same problem."""

import hashlib
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from scipy.sparse import issparse


def fingerprint(*parts: Any) -> str:
    """SHA-256 of numbers, arrays, sorted CSR matrices, and containers of them.

    Only values count: not their types, the signs of zeros, or the machine's byte order.
    """
    digest = hashlib.sha256()
    for piece in _pieces(parts):
        digest.update(piece)
    return digest.hexdigest()


def _pieces(part: Any) -> Iterator[bytes]:
    if is_dataclass(part):
        yield type(part).__name__.encode()
        yield from _pieces([getattr(part, field.name) for field in fields(part)])
    elif isinstance(part, dict):
        yield from _pieces([(key, part[key]) for key in sorted(part)])
    elif isinstance(part, list | tuple):
        yield f"[{len(part)}]".encode()
        for entry in part:
            yield from _pieces(entry)
    elif issparse(part):
        yield from _pieces([part.indptr, part.indices, part.data])
    elif part is None:
        yield b"none"
    else:
        array = np.asarray(part)
        yield str(array.shape).encode()
        yield (array.real + 0.0).astype("<f8").tobytes()
        if np.iscomplexobj(array) and array.imag.any():
            yield (array.imag + 0.0).astype("<f8").tobytes()
