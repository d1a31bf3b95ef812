"""Trees of HDF5 datasets, each with a checksum: HDF5 itself guards only its metadata."""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyctint._types import Array

_CHECKSUM = "crc32"
# Chains are joined this many bytes at a time: few writes, and no second copy of all the bins.
_BATCH_BYTES = 2**24


def _checksum(value: Any, start: int = 0) -> int:
    if isinstance(value, str | bytes):
        return zlib.crc32(value.encode() if isinstance(value, str) else value, start)
    return zlib.crc32(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data, start)


def _verify(node: Any, value: Any) -> None:
    """Earlier releases wrote no checksums."""
    stored = node.attrs.get(_CHECKSUM)
    if stored is not None and stored != _checksum(value):
        raise ValueError(f"{node.name} does not match its checksum")


def read_dataset(node: Any) -> Any:
    value = node[()]
    _verify(node, value)
    return value


def read_text_attribute(node: Any, name: str) -> str:
    """The one attribute of ``node`` that `write_text_attribute` has set."""
    text = str(node.attrs[name])
    _verify(node, text)
    return text


def read_tree(node: Any) -> Any:
    if not hasattr(node, "items"):
        value = read_dataset(node)
        return value.item() if isinstance(value, np.generic) else value
    children = {name: read_tree(node[name]) for name in node}
    return tuple(children.values()) if node.attrs.get("tuple") else children


def write_text_attribute(node: Any, name: str, text: str) -> None:
    node.attrs[name] = text
    node.attrs[_CHECKSUM] = _checksum(text)


def write_tree(parent: Any, name: str, value: Any) -> None:
    """Mappings and tuples become groups, and None is left out."""
    if isinstance(value, Mapping | tuple):
        group = parent.create_group(name, track_order=True)
        if isinstance(value, tuple):
            group.attrs["tuple"] = 1
            value = dict(enumerate(value))
        for key, child in value.items():
            if child is not None:
                write_tree(group, str(key), child)
        return
    if isinstance(value, str):
        # Of fixed length, it lies in the dataset, and not behind a pointer that nothing guards.
        value = np.bytes_(value.encode())
    if isinstance(value, np.ndarray) and value.dtype.kind in "fc" and not value.any():
        # What is never written takes no room, and reads as zeros.
        value = np.zeros(value.shape, value.dtype)
        dataset = parent.create_dataset(
            name, value.shape, value.dtype, fillvalue=value.dtype.type()
        )
    else:
        dataset = parent.create_dataset(name, data=value)
    dataset.attrs[_CHECKSUM] = _checksum(value)


def write_stack(group: Any, parts: list[Array]) -> None:
    """Arrays that differ only in their length, end to end."""
    offsets = np.cumsum([0] + [len(part) for part in parts])
    write_tree(group, "offsets", offsets)
    data = group.create_dataset("data", (offsets[-1], *parts[0].shape[1:]), parts[0].dtype)
    step, checksum = max(1, _BATCH_BYTES // max(1, *(part.nbytes for part in parts))), 0
    for start in range(0, len(parts), step):
        batch = np.concatenate(parts[start : start + step]).astype(data.dtype, copy=False)
        if batch.size:
            data[offsets[start] : offsets[start] + len(batch)] = batch
            checksum = _checksum(batch, checksum)
    data.attrs[_CHECKSUM] = checksum


def read_stack(group: Any) -> list[Array]:
    return np.split(read_dataset(group["data"]), read_dataset(group["offsets"])[1:-1])
