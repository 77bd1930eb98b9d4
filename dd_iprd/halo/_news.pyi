from collections.abc import Callable

from ..kernels._workspace import Workspace
from ._reductions import Reductions

class News:
    request: int
    agreed_request: int
    def __init__(
        self, reductions: Reductions, workspace: Workspace, on_fault: Callable[[], object] | None
    ) -> None: ...
    def check(self) -> None: ...
