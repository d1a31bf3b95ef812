"""The reducer: the leader's book of all chains of one model, and its result file."""

import math
import secrets
import time
from collections.abc import Mapping
from dataclasses import asdict, replace
from itertools import count, islice
from typing import Any

from pyctint import exact
from pyctint._estimate import Estimate
from pyctint._report import format_value
from pyctint._result import Result
from pyctint._types import InputError
from pyctint._wording import without_resuming
from pyctint.bath import Bath
from pyctint.input import Settings
from pyctint.montecarlo import ChainRecord, Context, Ensemble, summarise
from pyctint.results import Archive, OutputTaken, ResultWriter, Series, read_archive
from pyctint.runs._point import Point
from pyctint.runs.job import add_check, scalar_errors, stop_facts

# A chain to go on with, or the seed and stream of a new one.
Start = ChainRecord | tuple[int, int]

# A fresh seed fits a double, so that it survives any JSON reader.
_SEED_BITS = 53
_NO_SAMPLES: dict[str, Any] = {"sweeps": 0, "bins": 0, "delta": None, "sampling_cpu_seconds": 0.0}
_MEASURE_KEYS = {"green", "local", "correlations", "frequencies", "two_particle", "maps"}
_MEASURE_KEYS |= {"moments", "density_matrix", "two_particle_full"}


def _show(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "not set" if value is None else format_value(value)


def _differences(old: Mapping[str, Any], new: Mapping[str, Any], names: tuple[str, str]) -> str:
    return "".join(
        f"\n  {key}: {_show(old.get(key))} in {names[0]}, {_show(new.get(key))} in {names[1]}"
        for key in {**old, **new}
        if old.get(key) != new.get(key)
    )


def require_same_model(
    archive: Archive, fingerprint: str, model: Mapping[str, Any], names: tuple[str, str]
) -> None:
    """Raise `InputError` unless ``archive`` holds this model. ``names`` are those of the two."""
    if not archive.fingerprint:
        raise InputError(f"{names[0]} is a saved result, with no samples to go on from")
    if archive.fingerprint != fingerprint:
        old, new = ({f"model.{k}": v for k, v in m.items()} for m in (archive.result.model, model))
        found = _differences(old, new, names) or " the contents of their hopping or G0 differ"
        raise InputError(f"{names[0]} and {names[1]} hold different models:{found}")


def _settings_differences(old: Settings, new: Settings, names: tuple[str, str]) -> str:
    """One indented line for each key of the input that differs."""

    def keys(settings: Settings) -> dict[str, Any]:
        return {
            f"{'measure' if key in _MEASURE_KEYS else 'run'}.{key}": (
                "auto" if value is None and key != "two_particle" else _show(value)
            )
            for key, value in asdict(settings).items()
        }

    return _differences(keys(old), keys(new), names)


def series_to_resume(stored: Archive, point: Point) -> Series | None:
    """The part of a file that ``point`` goes on with; None if sampling has not begun.

    Raises:
        InputError: The file's model, sampler settings or seed are not those of the input.
    """
    names = (str(point.path), "the input")
    require_same_model(stored, point.problem.fingerprint, point.problem.description, names)
    if not stored.series:
        return None
    advice = "write to another file and use `pyctint merge`, or give --force to start again"
    seeds = stored.result.run["seeds"]
    if point.seed is not None and point.seed not in seeds:
        raise InputError(
            f"run.seed is {point.seed}, but the chains in {point.path} go on from seed "
            f"{', '.join(map(str, seeds))}. Leave the seed out, or {advice}"
        )
    matching = [series for series in stored.series if series.settings == point.settings]
    if not matching:
        found = _settings_differences(stored.series[0].settings, point.settings, names)
        raise InputError(f"cannot resume with other settings:{found}\nRestore them, or {advice}")
    seeded = (s for s in matching if any(chain.seed == point.seed for chain in s.ensemble.chains))
    return next(seeded, matching[0])


def goal_reached(stored: Archive, point: Point) -> bool:
    """Whether the file's run ended on a goal that is at least as high as that of ``point``."""
    reason, wanted = stored.result.run["stopped_by"], point.rules.sweeps
    if reason == "sweeps":
        return wanted is not None and (stored.input["run"].get("sweeps") or 0) >= wanted
    return reason == "target_error" and point.rules.within_target(scalar_errors(stored.result))


class Ledger:
    """Holds the latest record of every chain, reduces them to a `Result`, and saves both."""

    def __init__(self, point: Point, ranks: int, *, resume: bool, force: bool) -> None:
        """Open the output, and refuse what cannot be written or resumed."""
        self._point = point
        self._ranks = ranks
        self._opened = time.monotonic()
        self._writer = None
        self._stored: Archive | None = None
        self._active: Series | None = None
        if point.path is not None:
            if point.path.is_file() and not (resume or force):
                raise InputError(
                    f"{point.path} exists: give --resume to go on with it, "
                    "or --force to overwrite it"
                )
            self._writer = ResultWriter(point.path, replace=resume or force)
            if resume and point.path.exists():
                self._stored = read_archive(point.path)
                self._active = series_to_resume(self._stored, point)
        stored = self._stored
        self._series = list(stored.series) if stored else []
        self._before: dict[str, Any] = stored.result.run if stored else {}
        self.checks = list(stored.checks) if stored else []
        seed = self._before.get("seed") if point.seed is None else point.seed
        self._seed: int = secrets.randbits(_SEED_BITS) if seed is None else seed
        chains = self._active.ensemble.chains if self._active else []
        self._records = {(chain.seed, chain.stream): chain for chain in chains}

    @property
    def context(self) -> Context | None:
        """The sampler's context, once a launch has fixed it."""
        return self._active.ensemble.context if self._active else None

    @property
    def bath_scale(self) -> float:
        return self._active.bath_scale if self._active else self._point.bath_scale

    def finished_result(self) -> Result | None:
        """The stored result, if the stopping rules ask for nothing more."""
        if self._stored is None:
            return None
        if self._before["stopped_by"] == "sweeps":
            wanted = self._point.rules.sweeps or math.inf
            done = sum(chain.sweeps >= wanted for chain in self._resumed()) == self._ranks
        else:
            done = self._active is not None and goal_reached(self._stored, self._point)
        return self._stored.bound() if done else None

    def _resumed(self) -> list[ChainRecord]:
        """The stored chains that get a rank: first those of this run's seed, by stream."""
        keys = sorted(self._records, key=lambda key: (key[0] != self._seed, key))
        return [self._records[key] for key in keys[: self._ranks]]

    def assign(self, context: Context) -> list[Start]:
        """A chain for every rank. Stored chains that get no rank keep their bins."""
        if self._active is None:
            self._active = Series(Ensemble(context, []), self._point.settings, self.bath_scale)
            self._series.append(self._active)
        self._active.ensemble.context = context
        resumed = self._resumed()
        taken = {(c.seed, c.stream) for series in self._series for c in series.ensemble.chains}
        streams = ((self._seed, stream) for stream in count(self._point.first_stream))
        fresh = islice((key for key in streams if key not in taken), self._ranks - len(resumed))
        return [*resumed, *fresh]

    @property
    def chains(self) -> list[ChainRecord]:
        """The latest records of the chains that have a rank."""
        return self._resumed()

    def enter(self, record: ChainRecord) -> None:
        self._records[record.seed, record.stream] = record

    def _with(self, records: dict[tuple[int, int], ChainRecord]) -> list[Series]:
        chains = [records[key] for key in sorted(records)]
        return [
            replace(s, ensemble=Ensemble(s.ensemble.context, chains)) if s is self._active else s
            for s in self._series
        ]

    def estimate(self, light_records: list[ChainRecord]) -> Result:
        """The scalars alone, from light records of the running chains and all the idle ones."""
        fresh = {(record.seed, record.stream): record for record in light_records}
        ensembles = [s.ensemble for s in self._with(self._records | fresh) if s.ensemble.chains]
        result = summarise(ensembles, self._point.problem.description, scalars_only=True)
        self.checks = add_check(self.checks, result, self._point.rules.target_error)
        return result

    def as_found(self) -> Result:
        """The result before this launch has sampled."""
        return self._stored.result if self._stored and self._records else self.reduce()

    def reduce(self, *, matrices: bool = True) -> Result:
        """All observables, from the records entered so far; without ``matrices``, those lazily."""
        model = self._point.problem.description
        ensembles = [s.ensemble for s in self._with(self._records) if s.ensemble.chains]
        if not ensembles:
            warning = "Nothing has been measured yet: run again with --resume, and allow more time."
            return Result(model, _NO_SAMPLES | {"errors_reliable": False}, {}, [warning])
        result = summarise(ensembles, model)
        result = result._complete() if matrices else result
        self.checks = add_check(self.checks, result, self._point.rules.target_error)
        return result

    def solve_free(self, bath: Bath) -> Result:
        """The exact result of a model with U = 0, in the form of any other."""
        problem = self._point.problem
        trivial = {"sign": Estimate(1.0, 0.0), "order": Estimate(0.0, 0.0)}
        observables = trivial | exact.solve_free(problem, self._point.settings, bath)
        run = _NO_SAMPLES | {"method": "exact", "errors_reliable": True}
        warnings = exact.omissions(problem, observables)
        return Result(problem.description, run, observables, warnings)

    def save(self, result: Result, reason: str) -> Result:
        """Add the facts of this launch to ``result``, write the file, and return the whole."""
        series = self._with(self._records)
        keys = [(chain.seed, chain.stream) for s in series for chain in s.ensemble.chains]
        facts = {
            "ranks": self._ranks,
            "seed": self._seed,
            "seeds": sorted({self._seed, *(seed for seed, _ in keys)}),
            "chains": len(keys),
            "launches": self._before.get("launches", 0) + 1,
            "wall_seconds": self._before.get("wall_seconds", 0) + time.monotonic() - self._opened,
        }
        result = replace(result, run=result.run | facts | stop_facts(reason))
        result = self._point.problem.notes.added_to(result)
        if self._point.path is None:
            result = replace(result, warnings=[*map(without_resuming, result.warnings)])
        given = self._point.input | {"run": self._point.input["run"] | {"seed": self._seed}}
        archive = Archive(result, given, self._point.problem.fingerprint, series, self.checks)
        if self._writer is not None:
            self._write(self._writer, archive)
        return archive.bound()

    def _write(self, writer: ResultWriter, archive: Archive) -> None:
        try:
            writer.write(archive)
        except OutputTaken as error:
            self._writer = None
            if archive.result.run["sweeps"] <= self._before.get("sweeps", 0):
                raise
            rescue = f"{writer.path}.rescued-{secrets.token_hex(3)}"
            ResultWriter(rescue, replace=False).write(archive)
            raise OutputTaken(f"{error}. This job's samples are in {rescue}") from None
