"""Opening HDF5 files, and listing what is in them."""

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

from pyctint._types import FileName, InputError
from pyctint.input.readers._text import read_bytes

# Links can lead to one group in very many ways, or in a circle.
_MOST_ALIASES = 8


class BrokenLink(NamedTuple):
    target: str


def open_hdf5(path: FileName) -> Any:
    """An ``h5py.File``, read-only and without a lock, which NFS and Lustre often cannot give."""
    import h5py

    # A file that this process has open already must be opened with the same kind of lock.
    for locking in (False, None, True, "best-effort"):
        try:
            return h5py.File(path, "r", locking=locking)
        except (OSError, ValueError) as error:
            cause = str(error)
            if "match" not in cause:
                break
    read_bytes(path, 1)  # A missing or unreadable file has a better message than HDF5's.
    if any(words in cause for words in ("already open", "unable to lock", "match")):
        raise InputError(
            f"{path} is open for writing, or was left so by a program that was killed; close it "
            f"there, or reset it with h5clear -s: {cause}"
        )
    if not h5py.is_hdf5(path):
        raise InputError(f"{path} is not an HDF5 file")
    if "truncated" in cause:
        raise InputError(f"{path} is damaged: it is cut short, or still being written: {cause}")
    raise InputError(f"cannot open {path}, which may be damaged: {cause}")


def contents(file: Any, is_leaf: Callable[[Any], bool]) -> dict[str, Any]:
    """Datasets, groups that are leaves, and broken links, by path; links are followed.

    An attribute beta is listed like a dataset in its group, or beside its dataset.
    """
    found: dict[str, Any] = {}
    visits: Counter[Any] = Counter()
    waiting = [("", file["/"], ())]
    while waiting:
        path, node, above = waiting.pop()
        leaf = not hasattr(node, "keys") or is_leaf(node)
        for key in node.attrs:
            if str(key).lower() == "beta":
                found.setdefault(f"{path}/beta".lstrip("/"), node.attrs[key])
        if leaf:
            found[path] = node
            continue
        visits[node] += 1
        if node in above or visits[node] > _MOST_ALIASES:
            continue
        for key in reversed(list(node)):
            inner = f"{path}/{key}".lstrip("/")
            try:
                waiting.append((inner, node[key], (*above, node)))  # type: ignore[arg-type]
            except (KeyError, OSError, RuntimeError):
                link = node.get(key, getlink=True)
                if not hasattr(link, "path"):
                    raise
                found[inner] = BrokenLink(f"{getattr(link, 'filename', '')} {link.path}".strip())
    return found
