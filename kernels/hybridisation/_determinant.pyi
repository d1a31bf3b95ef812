from pyctint._types import Reals

class Function:
    width: int
    def __init__(self, beta: float, scale: float, bits: int, cells: Reals) -> None: ...

class Determinant:
    def __init__(self, hybridisation: Function) -> None: ...
