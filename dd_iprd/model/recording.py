"""What a run records, and how long it lasts."""

from dataclasses import dataclass, field
from typing import Any

from .parameters import Stages

# A tick has 48 bits in the key of a draw.
MOST_STEPS = 2**46

INTEGRATORS = EULER, LEIMKUHLER_MATTHEWS, MONTE_CARLO = (
    "EulerBDIntegrator",
    "LeimkuhlerMatthews",
    "MonteCarlo",
)

RELAXATION = "relaxation"
"""In place of an integrator, while `relax` removes overlaps."""
CHECKPOINT_TRAJECTORY, CHECKPOINT_TOPOLOGIES = "trajectory_ckpt", "topologies_ckpt"


@dataclass(frozen=True)
class Observable:
    kind: str
    stride: int
    name: str | None
    """The name of its series in the output file; None if it is not stored."""
    has_callback: bool = False
    options: dict[str, Any] = field(default_factory=dict)
    start: int = 0
    """The step of its first sample. That is negative if it was in an earlier run."""
    stop: int | None = None
    """No sample comes after this step."""

    def next_due(self, step: int) -> int:
        """The first step from this one on that has a sample, or else one that no run reaches."""
        due = max(step + (self.start - step) % self.stride, self.start)
        return due if self.stop is None or due <= self.stop else MOST_STEPS + 1

    def about(self) -> dict[str, Any]:
        """What a stored series says of itself."""
        window = {"start": self.start or None, "stop": self.stop}
        given = {key: step for key, step in window.items() if step is not None}
        return {"kind": self.kind, "stride": self.stride, **given, **self.options}


@dataclass(frozen=True)
class Output:
    path: str
    compressed: bool = False
    overwrite: bool = False


@dataclass(frozen=True)
class Checkpoints:
    directory: str
    n_kept: int
    """0 for all."""
    stride: int = 1


@dataclass(frozen=True)
class Restarts:
    """When a run saves all that it needs to go on, and when it stops early."""

    every_steps: int | None = None
    every_seconds: float | None = None
    most_seconds: float | None = None
    resumes: bool = False

    @property
    def are_periodic(self) -> bool:
        return bool(self.every_steps or self.every_seconds)


@dataclass(frozen=True)
class Plan:
    n_steps: int
    timestep: float
    """0 in a custom loop, whose actions bring their own."""
    observables: tuple[Observable, ...] = ()
    output: Output | None = None
    n_threads: int | None = None
    """None for the cores that the rank may use."""
    with_forces: bool = True
    with_topology_reactions: bool = True
    detailed_balance: bool = False
    checkpoints: Checkpoints | None = None
    """ReaDDy's kind, which holds only particles and topologies."""
    restarts: Restarts = Restarts()
    integrator: str = EULER
    with_readdy_layout: bool = False
    """Whether the finished output and the `checkpoints` also hold their samples as ReaDDy does."""
    stages: Stages = field(default_factory=Stages)
    is_experiment: bool = False
    """Whether it has events, concentrations, or samples in a region or between two times."""

    def displacement_bits(self) -> dict[frozenset[str], int]:
        """A bit for each set of species whose mean squared displacement is observed.

        The stored ones come first, as only those must be the same when a run is resumed.
        """
        sets = dict.fromkeys(
            frozenset(o.options["types"])
            for o in sorted(self.observables, key=lambda o: o.name is None)
            if o.kind == "mean_squared_displacement" and o.options.get("types") is not None
        )
        return {species: 1 << k % 63 for k, species in enumerate(sets)}

    def substance(self) -> dict[str, Any]:
        """What two stretches of one run must agree on."""
        return {
            "timestep": self.timestep,
            "observables": [
                {"name": o.name, **o.about()} for o in self.observables if o.name is not None
            ],
            "settings": {
                "evaluate_forces": self.with_forces,
                "evaluate_topology_reactions": self.with_topology_reactions,
                "detailed_balance": self.detailed_balance,
                "integrator": self.integrator,
            },
        }


def trajectory_series(name: str) -> str:
    """The series that holds the trajectory of this name; the usual one has none."""
    return f"trajectory:{name}" if name else "trajectory"


def pressure_of(count: Any, virial: Any, kbt: Any, volume: float) -> Any:
    """From a number of particles and a virial (3, 3), or from series of both."""
    return (count * kbt + (virial[..., 0, 0] + virial[..., 1, 1] + virial[..., 2, 2]) / 3) / volume
