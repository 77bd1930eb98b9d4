from ._workspace import Workspace

CROWD: int

class Clusters:
    def __init__(self, workspace: Workspace) -> None: ...
