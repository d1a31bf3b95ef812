from pyctint._types import Array
from pyctint.green import TimeGrid
from pyctint.kernels.hybridisation._configuration import Configuration
from pyctint.kernels.hybridisation._sweep import Step

class Green(Step):
    def __init__(self, configuration: Configuration, grid: TimeGrid, entries: Array) -> None: ...
