from typing import Any

class Trace:
    beta: float
    count: int
    def __init__(self, tables: Any, beta: float) -> None: ...
