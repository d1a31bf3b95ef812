"""What a set-up may cost. Costs are counted from sizes, never timed, so choices are repeatable."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass

from pyctint._types import InputError
from pyctint.green import PoleBasis

MAX_SECONDS = 4 * 3600.0
MAX_BYTES = 4e9
# beta times the spectral radius: beyond this, rounding of the energies blurs the Fermi edge.
MAX_REACH = 1e9
# The rate of one core in large complex matrix products, in real operations a second.
FLOPS = 2e10
# Is told the seconds of a step that nothing can interrupt, and may raise to forgo it.
before_step: ContextVar[Callable[[float], None]] = ContextVar("before_step", default=lambda _: None)


@dataclass(frozen=True, order=True)
class Cost:
    """A rough forecast for one core."""

    seconds: float
    memory: float

    def within(self, seconds: float) -> bool:
        """Whether the work fits in this time, and in memory."""
        return self.seconds <= seconds and self.memory <= MAX_BYTES

    def require(self, subject: str, advice: str) -> None:
        """Refuse work that is past the limits."""
        if not self.within(MAX_SECONDS):
            raise InputError(
                f"setting up {subject} would take about {self.seconds / 3600:.2g} hours and "
                f"{self.memory / 1e9:.2g} GB; the limits are {MAX_SECONDS / 3600:g} hours and "
                f"{MAX_BYTES / 1e9:g} GB. {advice}"
            )


def basis_for(beta: float, radius: float, coupling: float, sites: int) -> PoleBasis:
    """The basis for a host with levels in +-``radius`` and |U| <= ``coupling`` on some sites."""
    basis = PoleBasis(beta, 4 * (radius + coupling))
    # Two spins of a jet, and as much again while it is built or shifted.
    Cost(0.0, 2 * 6 * 16.0 * len(basis.nodes) * sites**2).require(
        f"the bath of {sites:,} interacting sites", "List fewer sites."
    )
    return basis


def require_resolvable(beta: float, scale: float) -> None:
    """Refuse a temperature that double precision cannot tell from the host's energy scale."""
    if not beta * scale <= MAX_REACH:
        raise InputError(
            f"beta = {beta:g} times the largest energy, {scale:g}, is above {MAX_REACH:g}, where "
            "double precision no longer resolves the temperature. Lower beta or check the units."
        )
