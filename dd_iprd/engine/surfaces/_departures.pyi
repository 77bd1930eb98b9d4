from collections.abc import Sequence

from ...kernels._barriers import Barriers
from ...kernels._workspace import Workspace

class Departures:
    def __init__(self, barriers: Barriers, workspace: Workspace) -> None: ...
    def set_reaches(self, reaches: Sequence[float]) -> None: ...
