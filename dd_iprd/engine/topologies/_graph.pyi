from ...kernels._workspace import Workspace

class Graph:
    def __init__(self, workspace: Workspace, has_ghosts: bool) -> None: ...
