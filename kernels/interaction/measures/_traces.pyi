from pyctint.kernels.interaction.measures._measurement import Measurement
from pyctint.kernels.linalg._table import Table

class Response(Measurement):
    def __init__(self, gamma: Table, curvature: Table) -> None: ...

class Expectation(Measurement):
    def __init__(self, table: Table, odd: bool, down: float = 1.0) -> None: ...

class Channel(Measurement):
    def __init__(self, responses: list[Response], charge: bool) -> None: ...
