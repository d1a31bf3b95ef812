"""Trials of a set-up, made by the ranks that would otherwise wait for it."""

from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")
GiveUp = Callable[[], bool]
Task = Callable[[GiveUp], T]


def _one_by_one(tasks: Iterable[Task[T]], give_up: GiveUp) -> Iterator[T]:
    return (task(give_up) for task in tasks)


# The runner sets this while it has idle ranks.
spreader: ContextVar[Callable[..., Iterator[Any]]] = ContextVar("spreader", default=_one_by_one)


def spread(tasks: Iterable[Task[T]], give_up: GiveUp) -> Iterator[T]:
    """The values of the tasks, in their order. The caller may stop at any one.

    Other ranks work ahead, so a task must be fit to pickle, have a random stream of its own and
    change nothing. The values then do not depend on the number of ranks. A task should return soon
    once the function that it is given is true.
    """
    return spreader.get()(tasks, give_up)
