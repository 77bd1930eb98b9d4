"""Wall time for each phase of the step."""

from time import perf_counter

from ..halo.world import World

PHASES = (
    "compartments",
    "move",
    "agree",
    "migrate",
    "ghosts",
    "sort",
    "link",
    "pairs",
    "draw",
    "resolve",
    "apply",
    "springs",
    "turnover",
    "bonds",
    "other forces",
    "balance",
    "observe",
    "checkpoint",
)


class Clock:
    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self.seconds = dict.fromkeys(PHASES, 0.0)
        self.started = self.now = perf_counter()

    def lap(self, phase: str) -> None:
        """Books the time since the last lap to `phase`."""
        now = perf_counter()
        self.seconds[phase] += now - self.now
        self.now = now

    def skip(self) -> None:
        """Books the time since the last lap to no phase."""
        self.now = perf_counter()

    def by_rank(self, world: World) -> dict[str, list[float]]:
        """Collective."""
        everyone = world.from_all(self.seconds)
        return {phase: [seconds[phase] for seconds in everyone] for phase in PHASES}
