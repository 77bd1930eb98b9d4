from collections.abc import Callable

from ..kernels._workspace import Workspace
from .world import World

class Reductions:
    def __init__(self, world: World) -> None: ...

class News:
    request: int
    agreed_request: int
    def __init__(
        self, reductions: Reductions, workspace: Workspace, on_fault: Callable[[], object] | None
    ) -> None: ...
    def check(self) -> None: ...
