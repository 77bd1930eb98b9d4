from ._graph import Graph

class Shell:
    def __init__(self, graph: Graph) -> None: ...
