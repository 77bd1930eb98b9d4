from collections.abc import Callable

from ..kernels._workspace import Workspace
from ._exchange import Halo

class News:
    request: int
    agreed_request: int
    def __init__(
        self, halo: Halo, workspace: Workspace, on_fault: Callable[[], object] | None
    ) -> None: ...
    def check(self) -> None: ...
