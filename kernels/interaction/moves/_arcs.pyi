from pyctint.kernels.interaction.engines._engine import Engine

class Arcs:
    def __init__(self, engine: Engine, tries: int) -> None: ...
