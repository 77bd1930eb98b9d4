from ._workspace import Workspace

class Clusters:
    def __init__(self, workspace: Workspace) -> None: ...
