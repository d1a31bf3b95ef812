"""Finding G0 and its grid among the named arrays of an .npz file, an HDF5 file or a mapping."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyctint._types import Array, InputError, Reals
from pyctint.input._impurities import WeissModel
from pyctint.input.readers._arrays import format_of, read_npy, read_npz, reading, stored_array
from pyctint.input.readers._hdf5 import BrokenLink, contents, open_hdf5
from pyctint.input.readers._notes import doubt, listed, quoted, tell
from pyctint.input.readers.green import _triqs
from pyctint.input.readers.green._g0_identity import G0, Wanted
from pyctint.input.readers.green._g0_members import Member, assemble, choose_members, spin_of
from pyctint.input.readers.tables import Meaning, StatedBeta, label


class Stored(NamedTuple):
    """G0 in the shape that it was stored in, with its grid if it has one."""

    values: Any
    points: Reals | None = None
    label: Meaning = Meaning()
    betas: tuple[StatedBeta, ...] = ()


def read_stored(model: WeissModel, name: str, wanted: Wanted) -> Stored:
    """G0 from anything but a text file."""
    source = model.source
    if isinstance(source, Mapping):
        return _select({str(key): value for key, value in source.items()}, model, name, wanted)
    form = format_of(source) if isinstance(source, Path) else "array"
    if form == "npz":
        return _select(read_npz(source), model, name, wanted)
    if form == "hdf5":
        with open_hdf5(source) as file, reading(source):
            if str(file.attrs.get("format")) == "pyctint result":
                raise InputError(
                    f"{name} is a result file, which holds the interacting G and not "
                    f"{wanted.symbol}"
                )
            return _select(contents(file, _triqs.is_green_function), model, name, wanted)
    if model.g0_dataset is not None:
        raise InputError(f"model.g0_dataset applies to .npz and HDF5, but {name} is one array")
    if form == "npy":
        wanted.doubt_identity(name, [source.name], [])
    return Stored(read_npy(source) if form == "npy" else source)


def _is_array(entry: Any) -> bool:
    """Whether an entry could be G0 or its grid, and is not a parameter or a list of labels."""
    if isinstance(entry, list | tuple) or _triqs.scheme(entry).startswith("Gf"):
        return True
    if not hasattr(entry, "dtype"):
        return False
    numbers = entry.dtype.kind in "iufc" or len(entry.dtype.names or ()) == 2
    return numbers and (getattr(entry, "size", 0) or 0) > 2


def _last(path: str) -> str:
    return path.rpartition("/")[2]


def _rising(entry: Any) -> Reals | None:
    """The numbers of a vector that rises to a positive end, as a grid does and G0 does not."""
    if _triqs.scheme(entry) or sum(size > 1 for size in getattr(entry, "shape", ())) > 1:
        return None
    try:
        vector = stored_array(entry, "").ravel()
    except InputError:
        return None
    points = vector.real + vector.imag
    return points if len(points) > 2 and (np.diff(points) > 0).all() and points[-1] > 0 else None


def _is_grid(path: str, entry: Any) -> bool:
    """A name such as t or n may mean something else, so its numbers must bear it out."""
    meaning = label(_last(path))
    if meaning.role not in ("grid", "fraction", "counter") or _triqs.scheme(entry):
        return False
    if _is_definite(path):
        return True
    points = _rising(entry)
    return points is not None and (meaning.role != "counter" or not (points % 1).any())


def _is_definite(path: str) -> bool:
    return label(_last(path)).axis is not None and _last(path).lower() != "t"


def _select(entries: dict[str, Any], model: WeissModel, name: str, wanted: Wanted) -> Stored:
    _check_links(entries, model.g0_dataset, name, wanted)
    arrays = {path: entry for path, entry in entries.items() if _is_array(entry)}
    grids = [path for path, entry in arrays.items() if _is_grid(path, entry)]
    candidates = {path: entry for path, entry in arrays.items() if path not in grids}
    members = choose_members(candidates, model.g0_dataset, name, wanted)
    chosen = [member.path for member in members]
    tell(name, f"{wanted.symbol} from {listed(chosen) if any(chosen) else 'the root group'}")
    files = [model.source.name] if isinstance(model.source, Path) else []
    wanted.doubt_identity(name, [members[0].function, *files], [])
    used: list[str] = []
    if _triqs.scheme(entries[chosen[0]]):
        stored = _from_triqs(members, entries, model, name, wanted)
    else:
        stored, used = _from_arrays(members, entries, grids, model, name)
    if unused := [path for path in arrays if path not in chosen + used]:
        tell(name, f"{listed(unused)} not used")
    return stored


def _check_links(entries: dict[str, Any], dataset: str | None, name: str, wanted: Wanted) -> None:
    """A broken link is an error if it may have led to G0."""
    for path in [path for path, entry in entries.items() if isinstance(entry, BrokenLink)]:
        text = f"{name}: {quoted(path)} is a link to {entries.pop(path).target}, which is missing"
        if dataset is None:
            needed = wanted.named_in(path) or spin_of(_last(path)) is not None
        else:
            needed = path.startswith(dataset.strip("/")) or dataset.strip("/").startswith(path)
        if needed:
            raise InputError(text)
        doubt(text)


def _require_beta(beta: Any, model: WeissModel, place: str) -> StatedBeta:
    if np.size(beta) == 0 or not np.allclose(beta, model.beta, rtol=1e-6, atol=0):
        raise InputError(f"{place} is for beta = {beta}, but model.beta is {model.beta:g}")
    return StatedBeta(model.beta, 0.0, place)


def _from_triqs(
    members: list[Member], entries: dict[str, Any], model: WeissModel, name: str, wanted: Wanted
) -> Stored:
    paths = [member.path for member in members]
    nodes = [entries[path] for path in paths]
    read = [_triqs.read_green_function(entries[path], f"{name}: {path}") for path in paths]
    _, points, meaning, beta, kind = read[0]
    for _, others, _, other_beta, _ in read:
        stated = _require_beta(other_beta, model, name)
        if not np.array_equal(others, points):
            raise InputError(f"{name}: the blocks {listed(paths)} differ in mesh")
    tell(name, f"a TRIQS Mesh{kind}")
    parent = nodes[0].parent
    if model.convention is None and (np.any(model.U) or model.V) and wanted is G0:
        doubt(
            f"{name}: the G0 of a TRIQS solver, solid_dmft or DCore is for U n_up n_down, but here "
            "U and V are measured from half filling, which moves each level by U/2 and by its V. "
            'For the same model, set model.convention = "plain"; if not, to "half-filling"'
        )
    values = [each[0] for each in read]
    if len(members) > 1:
        return Stored(assemble(members, values, model.copies, name), points, meaning, (stated,))
    size, indices = values[0].shape[-1], _triqs.index_names(nodes[0])
    alone = _triqs.scheme(parent).startswith("Block") and members[0].spin is None and size % 2 == 0
    if (alone or any(spin_of(index) is not None for index in indices)) and model.copies is None:
        doubt(
            f"{name}: the block {quoted(paths[0])} is read as {size} sites that are the same "
            "for both spins, but may hold the two spins. If so, set model.spinors = true, or "
            "save them as blocks up and down; if not, set model.g0_spins = 1"
        )
    return Stored(values[0][None], points, meaning, (stated,))


def _from_arrays(
    members: list[Member], entries: dict[str, Any], grids: list[str], model: WeissModel, name: str
) -> tuple[Stored, list[str]]:
    """Also returns the path of the grid, if there is one."""
    target = members[0].path
    arrays = [stored_array(entries[member.path], f"{name}: {member.path}") for member in members]
    values = arrays[0]
    if len(members) > 1:
        values = assemble(
            members, [_as_matrices(each, name) for each in arrays], model.copies, name
        )

    paths = [path for path in entries if _last(path).lower() == "beta"]
    near = _nearest(paths, target)
    betas = tuple(
        _require_beta(stored_array(entries[p], f"{name}: {p}"), model, name) for p in near
    )
    for path in [] if near else paths:
        beta = np.ravel(entries[path])
        if beta.dtype.kind in "iuf" and not np.allclose(beta, model.beta, rtol=1e-6, atol=0):
            doubt(f"{name}: {quoted(path)} is {beta[0]:g}, but model.beta is {model.beta:g}")

    fitting = [path for path in grids if np.size(entries[path]) in values.shape]
    definite = list(filter(_is_definite, grids))
    near = _nearest(definite, target) or _nearest(fitting, target)
    if len(near) > 1:
        near = [path for path in near if path in fitting]
        near = [path for path in near if model.g0_axis in (None, label(_last(path)).axis)]
        near = [path for path in near if label(_last(path)).role == "grid"] or near
        if len(near) != 1:
            raise InputError(
                f"{name}: cannot tell which of {listed(grids)} is the grid of {target}; "
                "set model.g0_axis"
            )
    if not near:
        _doubt_unnamed_grid(entries, values, members, name)
        return Stored(values, betas=betas), []
    points = stored_array(entries[near[0]], f"{name}: {near[0]}").ravel()
    tell(name, f"the grid from {quoted(near[0])}")
    points = points.real if points.real.any() else points.imag
    return Stored(values, points, label(_last(near[0])), betas), near


def _as_matrices(values: Array, name: str) -> Array:
    if values.ndim == 1 or values.shape[1:] == (1,):
        return values.reshape(-1, 1, 1)
    if values.ndim == 2 and values.shape[1] == 2 and not np.iscomplexobj(values):
        return (values[:, 0] + 1j * values[:, 1])[:, None, None]
    if values.ndim != 3 or values.shape[1] != values.shape[2]:
        raise InputError(
            f"{name} has a block of the shape {values.shape}; each must be shaped (point,) or "
            "(point, i, j)"
        )
    return values


def _doubt_unnamed_grid(
    entries: dict[str, Any], values: Array, members: list[Member], name: str
) -> None:
    """An array that could be the grid must not give way to the default one without a word."""
    chosen = [member.path for member in members]
    for path, entry in entries.items():
        points = _rising(entry) if path not in chosen and _is_array(entry) else None
        if points is not None and len(points) in values.shape:
            doubt(f"{name}: {quoted(path)} is not used; if it is the grid, call it tau or omega")


def _nearest(paths: list[str], target: str) -> list[str]:
    """Those ``paths`` in the innermost group around ``target`` that has any, or in its mesh."""
    group = target + "/"
    while group:
        group = group.rpartition("/")[0]
        pattern = (re.escape(group + "/") if group else "") + "(mesh/(domain/|1/)?)?[^/]*"
        if found := [path for path in paths if re.fullmatch(pattern, path, re.I)]:
            return found
    return []
