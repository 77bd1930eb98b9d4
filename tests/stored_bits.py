"""What a run stored, read by the documented file format alone, and reduced to hashes."""

import hashlib
import json
from dataclasses import dataclass

import h5py
import numpy as np


@dataclass
class Stored:
    """`series` maps "NAME/KEY" to an array, or to a list of frames with rows in id order."""

    digest: str
    counts: dict
    events: list
    reactions: list
    first_step: int
    walls: list
    series: dict

    @classmethod
    def read(cls, path, group="/"):
        with h5py.File(path, "r", locking=False) as file:
            model = json.loads(file["model"][()])
            provenance, outcome = (
                json.loads(file[group][k][()]) for k in ("provenance", "outcome")
            )
            series = {
                f"{name}/{key}": _frames(member) if isinstance(member, h5py.Group) else member[()]
                for name, members in file[group].get("series", {}).items()
                for key, member in members.items()
                if key != "about"
            }
        names = [species["name"] for species in model["species"]]
        counts = dict(zip(names, outcome["counts"], strict=True))
        start = (provenance[key] for key in ("reactions", "first_step", "walls"))
        return cls(outcome["digest"], counts, outcome["events"], *start, series)

    @property
    def frames(self):
        return self.series["trajectory/particles"]

    @property
    def energies(self):
        return self.series["energy/value"]

    @property
    def idle_reactions(self):
        return [name for name, n in zip(self.reactions, self.events, strict=True) if not n]

    def hashes(self):
        """The digest of the last state, and a hash of each series."""
        hashers = {}
        for path, stored in sorted(self.series.items()):
            hasher = hashers.setdefault(path.split("/")[0], hashlib.sha256())
            frames = stored if isinstance(stored, list) else [{"": stored}]
            for array in (frame[column] for frame in frames for column in sorted(frame)):
                # Neither the width of an integer nor the sign of a zero is a result.
                plain = array.astype("f8") + 0.0 if array.dtype.kind == "f" else array.astype("i8")
                hasher.update(repr(plain.shape).encode() + plain.tobytes())
        return {"digest": self.digest} | {k: h.hexdigest()[:8] for k, h in hashers.items()}

    def domains_of(self, positions):
        """(n, 3) indices, by the walls at the start."""
        axes = zip(self.walls, positions.T, strict=True)
        return np.transpose([np.searchsorted(walls[1:-1], x, "right") for walls, x in axes])


def _frames(table):
    ends = table["end"][()].tolist()
    columns = {name: column[()] for name, column in table.items() if name != "end"}
    frames = []
    for start, end in zip([0, *ends], ends, strict=False):
        frame = {name: column[start:end] for name, column in columns.items()}
        order = frame["id"].argsort() if "id" in frame else np.lexsort(frame["ids"].T)
        frames.append({name: column[order] for name, column in frame.items()})
    return frames
