"""How a run fails when the input is not to blame."""

import traceback
from pathlib import Path

from pyctint._errors import InputError


class RunError(RuntimeError):
    """A rank failed, or the job was launched wrongly. The message needs no traceback."""


def portable(error: BaseException, rank: int) -> Exception:
    """An equivalent of ``error`` that can be sent to other ranks, whatever the original holds."""
    if isinstance(error, InputError):
        return InputError(str(error))
    if isinstance(error, RunError):
        return RunError(str(error))
    if isinstance(error, OSError):
        return OSError(str(error))
    frames = traceback.extract_tb(error.__traceback__)
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return RunError(f"rank {rank} failed: {type(error).__name__}: {error}{place}")
