from typing import Any

from pyctint.kernels.hybridisation._configuration import Configuration
from pyctint.kernels.hybridisation._sweep import Step

KINDS: tuple[str, ...]

class Windows(Step):
    def __init__(self, configuration: Configuration, proposals: Any) -> None: ...
