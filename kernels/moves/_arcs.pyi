from pyctint.kernels.engines._engine import Engine

class Arcs:
    def __init__(self, engine: Engine, tries: int) -> None: ...
