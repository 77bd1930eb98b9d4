"""The curves of a run that a scan compares: each has one number for each sample."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..storage.reader import StoredRun
from .frames import series_of_kind, spread_over, times_of
from .tables import BINNED, cluster_histograms, column_units, named_values

_MOST_CLUSTER_SAMPLES = 100
_COUNTS = ("number_of_particles", "molecule_counts")


@dataclass(frozen=True)
class Response:
    label: str
    series: str
    unit: str
    times: NDArray[np.float64]
    values: NDArray[Any]
    """(T,), like the times."""

    @property
    def last(self) -> int | float:
        last: int | float = self.values[-1].item()
        return last

    @property
    def late_mean(self) -> float:
        """Over the samples in the second half of the time that they span."""
        return float(self.values[self.times >= (self.times[0] + self.times[-1]) / 2].mean())


def responses_of(run: StoredRun, taken: Collection[str]) -> list[Response]:
    """A label that several have, or that is `taken`, begins with the name of its series."""
    responses = [found for name in run.series for found in _of_series(run, name)]
    if not series_of_kind(run, *_COUNTS) and (outcome := run.outcome):
        end = times_of(run, np.array([outcome["n_steps"]]))
        for species, count in zip(run.model["species"], outcome["counts"], strict=True):
            responses.append(Response(species["name"], "count", "", end, np.array([count])))
    uses = Counter([*(response.label for response in responses), *taken])
    return [
        r if uses[r.label] == 1 else replace(r, label=f"{r.series}: {r.label}") for r in responses
    ]


def _of_series(run: StoredRun, name: str) -> Iterator[Response]:
    about, times = run.series[name], times_of(run, run.steps(name))
    if not len(times) or (kind := about["kind"]) in BINNED:
        return
    if kind == "cluster_sizes":
        indices = spread_over(len(times), _MOST_CLUSTER_SAMPLES)
        histograms = list(cluster_histograms(run, name, indices))
        means = [counts @ np.arange(len(counts)) / max(counts.sum(), 1) for counts in histograms]
        largest = [np.flatnonzero(counts).max(initial=0) for counts in histograms]
        yield Response("cluster size", name, "", times[indices], np.array(means))
        yield Response("largest cluster", name, "", times[indices], np.array(largest))
    elif run.has_values(name):
        units = column_units(run, name)
        for label, values in named_values(run, name):
            label += " events" * (kind == "reaction_counts")
            yield Response(label, name, units.get(label, ""), times, values)
