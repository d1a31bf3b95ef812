from pyctint.kernels._measurement import Measurement
from pyctint.kernels._table import Table

class Response(Measurement):
    def __init__(self, gamma: Table, delta: Table) -> None: ...
    @property
    def operations(self) -> float: ...

class Expectation(Measurement):
    def __init__(self, table: Table, parity: float) -> None: ...
