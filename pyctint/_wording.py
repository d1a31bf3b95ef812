"""Advice in the words of the place where it is read: a shell, or a Python program.

Messages are written for the shell. A file keeps the wording of its writer, so both ways are needed.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_IN_PYTHON = {
    "--resume": "resume=True",
    "--force": "force=True",
    "--set run.max_time=60": 'overrides={"run.max_time": 60}',
    "with --set": "with `overrides`",
    "`pyctint exact`": "`pyctint.run_exact`",
    "`pyctint merge`": "`pyctint.merge`",
    "`pyctint run`": "`pyctint.run`",
}
_shell = ContextVar("shell", default=False)


@contextmanager
def in_shell() -> Iterator[None]:
    token = _shell.set(True)
    try:
        yield
    finally:
        _shell.reset(token)


def worded(message: str) -> str:
    for shell, python in _IN_PYTHON.items():
        message = message.replace(*((python, shell) if _shell.get() else (shell, python)))
    return message


def without_resuming(message: str) -> str:
    """For a run that has no file to go on from."""
    return message.replace(worded(" with --resume"), "")
