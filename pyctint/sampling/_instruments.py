"""The measurements that a plan asks for, in the order of `Context.columns`."""

import numpy as np

from pyctint._types import Reals
from pyctint.kernels._configuration import Configuration
from pyctint.kernels._ladder import Importance
from pyctint.kernels._measurement import Counts, Measurement
from pyctint.kernels._probes import Probes
from pyctint.kernels._scattering import Scattering
from pyctint.kernels._traces import Expectation, Response
from pyctint.sampling._grids import correlation_times
from pyctint.sampling._plan import Plan
from pyctint.sampling._scattering import compress

_PROBES = 12


class Instruments:
    """``always`` is measured after every sweep, ``sometimes`` at the plan's cadence."""

    def __init__(self, plan: Plan, configuration: Configuration) -> None:
        self._plan = plan
        physics, grid = plan.physics, plan.grid
        tables = {name: table.kernel(plan.real) for name, table in plan.tables.items()}
        if physics.correlations:
            delays = correlation_times(physics.beta)
        else:
            delays = np.linspace(0, physics.beta, -(-_PROBES // physics.sites), endpoint=False)
        self._probes = Probes(delays, physics.centre, physics.correlations)
        self._scattering = Scattering(configuration, grid.scale, grid.bits, len(grid.widths))
        self.function_columns = max(s.stop for s in physics.function_columns(len(delays)).values())

        self.always: list[Measurement] = [Counts()]
        if physics.has_host:
            self.always.append(Response(tables["gamma"], tables["delta"]))
        if physics.walks:
            self.always.append(Importance())
        density = Expectation(tables["local_gamma"], physics.mirror)
        self.sometimes: list[Measurement] = [Counts(), density, self._probes]
        if physics.local:
            self.sometimes.append(Response(tables["local_gamma"], tables["local_delta"]))
        if physics.has_energy:
            self.sometimes.append(Expectation(tables["energy"], 1))
        if physics.green:
            self.sometimes.append(self._scattering)

    @property
    def flush_seconds(self) -> float:
        """A model of the time that `flush` takes."""
        return 2e-8 * self._scattering.moments.size if self._plan.physics.green else 0.0

    def flush(self, weight: float) -> Reals:
        """The functions summed since the last call, laid out as `Context.function_columns`."""
        physics, parts = self._plan.physics, [np.array([weight])]
        if physics.green:
            moments, diagonal = self._scattering.moments, self._scattering.diagonal
            gauge = self._plan.weight.bath.gauge[: len(moments), :, :, None, None]
            ungauged = moments * np.stack([gauge.conj(), gauge], axis=-1)
            parts.append(compress(ungauged, diagonal, self._plan.projector))
            moments[...] = diagonal[...] = 0
        if physics.correlations:
            parts += [self._probes.products.flatten(), self._probes.means.flatten()]
            self._probes.products[...] = self._probes.means[...] = 0
        return np.concatenate(parts)
