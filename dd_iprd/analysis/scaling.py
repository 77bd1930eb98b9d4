"""The tables, plots and projection of a scaling study."""

import math
import statistics
from dataclasses import dataclass
from typing import Any

Rows = list[list[str]]

# The network that the projection assumes; docs/clusters.md explains each.
SECONDS_PER_MESSAGE = 2e-6
BYTES_PER_SECOND = 10e9
SECONDS_PER_HOP = 2e-6
_PROJECTED_RANKS = (64, 1024, 16_384)
REPLAYED_RANKS = 27
"""The fewest among which one has all 26 neighbours."""


@dataclass(frozen=True)
class Point:
    n_ranks: int
    n_threads: int
    outcome: dict[str, Any]
    ceiling: float | None = None
    """What as many processes gained that did not talk to each other."""

    @property
    def label(self) -> str:
        return f"{self.n_ranks} x {self.n_threads}"

    @property
    def n_cores(self) -> int:
        return self.n_ranks * self.n_threads

    @property
    def step_seconds(self) -> float:
        return float(self.outcome["seconds"] / self.outcome["n_steps"])

    def phase_seconds(self, phase: str) -> float:
        return float(statistics.mean(self.outcome["phases"][phase]) / self.outcome["n_steps"])

    def per_step(self, quantity: str) -> float:
        return float(max(self.outcome["ranks"][quantity]) / self.outcome["n_steps"])


@dataclass(frozen=True)
class Replay:
    """A rank that ran alone on what it had received, and one with a box of as many particles."""

    n_steps: int
    seconds: float
    seconds_alone: float
    """Both are for one step."""
    phases: dict[str, float]
    counts: dict[str, float]

    def per_step(self, quantity: str) -> float:
        return self.counts[quantity] / self.n_steps

    def rows(self) -> Rows:
        busy = {name: s / self.n_steps for name, s in self.phases.items() if s > 0}
        seconds = self.seconds_alone, self.seconds, *busy.values()
        return [
            ["particles", "ghosts", "efficiency", "ms alone", "ms a step", *busy],
            [
                f"{self.counts['owned']:.0f}",
                f"{self.counts['held'] - self.counts['owned']:.0f}",
                f"{self.seconds_alone / self.seconds:.2f}",
                *(f"{1e3 * s:.3f}" for s in seconds),
            ],
        ]


def _gains(points: list[Point], is_weak: bool) -> list[tuple[float, float]]:
    """The speed-up and the efficiency of each, relative to the first."""
    first, gains = points[0], []
    for point in points:
        growth = point.n_cores / first.n_cores
        speed_up = first.step_seconds / point.step_seconds * (growth if is_weak else 1)
        gains.append((speed_up, speed_up / growth))
    return gains


def _busy_phases(points: list[Point]) -> list[str]:
    return [
        phase
        for phase in points[0].outcome["phases"]
        if any(p.phase_seconds(phase) for p in points)
    ]


def study_rows(points: list[Point], is_weak: bool) -> tuple[Rows, Rows]:
    """A table of times in milliseconds a step, and one of traffic and memory."""
    phases = _busy_phases(points)
    times = [["ranks x threads", "particles", "speed-up", "ceiling", "efficiency", "ms a step"]]
    times[0] += phases
    traffic = [["ranks x threads", "messages", "kB", "collectives", "not blocking", "peak MB"]]
    traffic[0].append("peak MB of rank 0")
    for point, (speed_up, efficiency) in zip(points, _gains(points, is_weak), strict=True):
        seconds, memory = (
            [point.step_seconds, *map(point.phase_seconds, phases)],
            point.outcome["ranks"]["peak_memory"],
        )
        times.append(
            [
                point.label,
                str(sum(point.outcome["counts"])),
                f"{speed_up:.2f}",
                f"{point.ceiling:.2f}" if point.ceiling else "",
                f"{efficiency:.2f}",
                *(f"{1e3 * s:.3f}" for s in seconds),
            ]
        )
        counts = (
            point.per_step("messages"),
            point.per_step("bytes") / 1e3,
            point.per_step("collectives"),
            point.per_step("overlapped"),
            max(memory) / 1e6,
            memory[0] / 1e6,
        )
        traffic.append([point.label, *(f"{count:.1f}" for count in counts)])
    return times, traffic


def projection_rows(replay: Replay) -> Rows:
    """The replayed rank's time, and its traffic at the assumed costs, none of which overlap."""
    rows = [["ranks", "efficiency", "ms replayed", "messages", "bytes", "collectives"]]
    for n_ranks in _PROJECTED_RANKS:
        seconds = [
            replay.seconds,
            replay.per_step("messages") * SECONDS_PER_MESSAGE,
            replay.per_step("bytes") / BYTES_PER_SECOND,
            replay.per_step("collectives") * math.log2(n_ranks) * SECONDS_PER_HOP,
        ]
        rows.append(
            [
                f"{n_ranks:,}",
                f"{replay.seconds_alone / sum(seconds):.2f}",
                *(f"{1e3 * s:.3f}" for s in seconds),
            ]
        )
    return rows


def plot_page(points: list[Point], is_weak: bool) -> str:
    """One HTML page that works offline. Raises ImportError without plotly."""
    from plotly.subplots import make_subplots

    labels, (speed_ups, efficiencies) = (
        [p.label for p in points],
        zip(*_gains(points, is_weak), strict=True),
    )
    figure = make_subplots(1, 3, subplot_titles=("Speed-up", "Efficiency", "Milliseconds a step"))
    ideal = [point.n_cores / points[0].n_cores for point in points]
    figure.add_scatter(
        x=labels, y=ideal, name="ideal", line={"dash": "dot", "color": "gray"}, row=1, col=1
    )
    for column, values in enumerate((speed_ups, efficiencies), 1):
        figure.add_scatter(
            x=labels,
            y=values,
            name="measured",
            showlegend=column == 1,
            line={"color": "black"},
            row=1,
            col=column,
        )
    for phase in _busy_phases(points):
        figure.add_bar(
            x=labels, y=[1e3 * p.phase_seconds(phase) for p in points], name=phase, row=1, col=3
        )
    figure.update_layout(
        title=f"{'Weak' if is_weak else 'Strong'} scaling", barmode="stack", template="plotly_white"
    )
    figure.update_xaxes(title="ranks x threads").update_yaxes(rangemode="tozero")
    return str(figure.to_html(include_plotlyjs=True))
