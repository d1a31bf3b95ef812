"""Which of an archive's arrays are G0, and which spin and sites each of them holds."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyctint._types import Array, InputError
from pyctint.input._limits import check_size
from pyctint.input._values import suggestion
from pyctint.input.readers._notes import listed
from pyctint.input.readers.green._g0_identity import Wanted
from pyctint.input.readers.green._triqs import block_names, scheme

_ERROR = re.compile(r"(?:err(?:ors?)?|std|stddev)(?![a-z])[^/]*$", re.I)
_SPIN = re.compile(r"(?:(?<![^\W_])|(?<=\bg)|(?<=\d))(up|↑|down|dn|dw|do|↓)(?![^\W\d_])", re.I)


@dataclass(frozen=True)
class Member:
    """The array at ``path`` is a part of ``function``: the sites ``orbital`` of one ``spin``."""

    path: str
    function: str
    spin: int | None = None
    orbital: str = ""


def spin_of(name: str) -> int | None:
    found = _SPIN.search(name)
    return None if found is None else int(found[1].lower() not in ("up", "↑"))


def _member(path: str, entry: Any) -> Member:
    plain = path.removesuffix("/data")
    folder, _, last = plain.rpartition("/")
    if scheme(entry) and scheme(entry.parent).startswith("Block"):
        return Member(path, folder, spin_of(last), _SPIN.sub("", last, count=1))
    marks = list(_SPIN.finditer(plain))
    if not marks:
        return Member(path, plain)
    before, after = plain[: marks[-1].start()], plain[marks[-1].end() :]
    orbital = re.match(r"[_.-]?\d+(?=$|/)|", after)
    assert orbital is not None
    function = re.sub(r"[/_.-]+$|^[/_.-]+", "", before.rstrip("/_.-") + after[orbital.end() :])
    return Member(path, function, spin_of(marks[-1][1]), orbital[0])


def _has_both_spins(members: list[Member]) -> bool:
    return {0, 1} <= {member.spin for member in members}


def _functions(arrays: dict[str, Any]) -> dict[tuple[str, bool], list[Member]]:
    functions: dict[tuple[str, bool], list[Member]] = {}
    for path, entry in arrays.items():
        member = _member(path, entry)
        in_parts = member.spin is not None or bool(member.orbital)
        functions.setdefault((member.function, in_parts), []).append(member)
    return functions


def choose_members(
    arrays: dict[str, Any], dataset: str | None, name: str, wanted: Wanted
) -> list[Member]:
    """The arrays that make up G0, in the order of their sites."""
    if dataset is not None:
        arrays = _within(arrays, dataset, name)
    elif measured := {path: entry for path, entry in arrays.items() if not _ERROR.search(path)}:
        arrays = measured
    functions = list(_functions(arrays).values())
    called = re.compile(rf"(?:^|/)(?:{wanted.name})", re.I)
    pool = [members for members in functions if called.search(members[0].path)] or functions
    # Links give one function several names.
    identities = [[getattr(arrays[b.path], "id", b.path) for b in members] for members in pool]
    pool = [members for k, members in enumerate(pool) if identities.index(identities[k]) == k]
    if len(pool) > 1 and len(paired := list(filter(_has_both_spins, pool))) == 1:
        pool = paired
    if len(pool) == 1:
        members = pool[0]
        last = members[0].path.removesuffix("/data").rpartition("/")[2]
        # One array alone may be G0 under any name, unless it is half of a pair of spins.
        if dataset or _has_both_spins(members) or spin_of(last) is None:
            parent = getattr(arrays[members[0].path], "parent", None)
            order = block_names(parent) if scheme(parent).startswith("Block") else []
            return sorted(members, key=lambda member: _rank(member, order))
    word = wanted.symbol.lower()
    names = [members[0].function if len(members) > 1 else members[0].path for members in pool]
    raise InputError(
        f"{name}: cannot tell which array is {wanted.symbol} among {listed(names) or 'none'}; "
        f"call it {word} (or {word}_up and {word}_down), or name it in model.g0_dataset"
    )


def _rank(member: Member, order: list[str]) -> tuple[int, list[str]]:
    last = member.path.rpartition("/")[2]
    place = order.index(last) if last in order else len(order)
    return place, [piece.zfill(9) for piece in re.split(r"(\d+)", member.orbital)]


def _within(arrays: dict[str, Any], dataset: str, name: str) -> dict[str, Any]:
    wanted = re.escape(dataset.strip("/").removesuffix("/data"))
    for ending in ("(/data)?", "/.*", "_.*"):
        if found := {p: e for p, e in arrays.items() if re.fullmatch(wanted + ending, p, re.I)}:
            return found
    names = sorted({*arrays, *(function for function, _ in _functions(arrays))} - {""})
    raise InputError(f"{name} has no array {dataset!r}; {suggestion(dataset, names[:200])}")


def assemble(members: list[Member], values: list[Array], spins: int | None, name: str) -> Array:
    """G0 as (spin, point, i, j), from members shaped (point, i, j), which are uncoupled sites."""
    paths = listed(member.path for member in members)
    labels = [member.spin for member in members]
    if set(labels) == {None} and spins == len(members) == 2:
        groups = [[values[0]], [values[1]]]
    elif None in labels and (set(labels) != {None} or spins != 1):
        raise InputError(
            f"{name}: cannot tell the spins of the blocks {paths}. Name them up and down, or "
            "up_0, down_0, up_1 and so on; set model.g0_spins to 2 if they are two spins, or to 1 "
            "if they are sites; or choose one with model.g0_dataset"
        )
    else:
        orbitals = list(dict.fromkeys(member.orbital for member in members))
        found = {(b.spin, b.orbital): each for b, each in zip(members, values, strict=True)}
        kinds = sorted(set(labels), key=str)
        if not len(found) == len(members) == len(kinds) * len(orbitals):
            raise InputError(f"{name}: the blocks {paths} are not the same for the two spins")
        groups = [[found[spin, orbital] for orbital in orbitals] for spin in kinds]
    shapes = [[each.shape for each in group] for group in groups]
    if shapes[0] != shapes[-1] or len({len(each) for each in values}) > 1:
        raise InputError(f"{name}: the blocks {paths} differ in shape")
    edges = np.cumsum([0] + [shape[-1] for shape in shapes[0]]).tolist()
    check_size(name, 16 * len(groups) * len(values[0]) * edges[-1] ** 2)
    whole = np.zeros((len(groups), len(values[0]), edges[-1], edges[-1]), np.result_type(*values))
    for spin, group in enumerate(groups):
        for start, end, each in zip(edges, edges[1:], group, strict=False):
            whole[spin, :, start:end, start:end] = each
    return whole
