"""`simulation.observe`: what to measure, where to store it and whom to tell."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..engine.observables import Sample
from ..model import checks
from ..model.errors import InputError
from ..model.recording import Observable
from ..model.system import Model
from .particles import TopologyRecord, topology_records
from .vec import Vec, vecs

Callback = Callable[[Any], object] | None


class NameTakenError(InputError, RuntimeError):
    """ReaDDy scripts expect a RuntimeError here."""


@dataclass(frozen=True)
class Subscription:
    observable: Observable
    callback: Callback
    present: Callable[[Sample], Any]
    """Turns a sample into the callback's argument."""


class Observe:
    """Each observable is measured at step 0 and at every multiple of its `stride`.

    `callback` runs on rank 0 with each result. `save` is "default", None or False, or a dict with
    the "name" to store it under.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._subscriptions: list[Subscription] = []

    def particles(self, stride: int, callback: Callback = None, save: Any = "default") -> None:
        """Three lists, in id order: species names, ids and positions."""

        def present(sample: Sample) -> tuple[list[str], list[int], list[Vec]]:
            table, names = _in_id_order(sample), self._model.species_names
            species = [names[index] for index in table["species"].tolist()]
            return species, table["id"].tolist(), vecs(table["position"])

        self._add("particles", stride, _stored_name(save, "particles"), callback, present)

    def particle_positions(
        self, stride: int, types: Any = None, callback: Callback = None, save: Any = "default"
    ) -> None:
        """A list of the positions of `types`, in id order."""
        self._add_vectors("particle_positions", "position", stride, types, callback, save)

    def forces(
        self, stride: int, types: Any = None, callback: Callback = None, save: Any = "default"
    ) -> None:
        """A list of the forces on `types`, in id order."""
        self._add_vectors("forces", "force", stride, types, callback, save)

    def number_of_particles(
        self, stride: int, types: Any = None, callback: Callback = None, save: Any = "default"
    ) -> None:
        """A list with the count of each of `types`, or with the total."""
        name, species = _stored_name(save, "n_particles"), self._species("types", types)
        self._add("number_of_particles", stride, name, callback, _plain_value, types=species)

    def energy(self, stride: int, callback: Callback = None, save: Any = "default") -> None:
        """The total potential energy."""
        self._add("energy", stride, _stored_name(save, "energy"), callback, _plain_value)

    def reaction_counts(
        self,
        stride: int,
        callback: Callback = None,
        save: Any = "default",
        *,
        whole_stride: bool = False,
    ) -> None:
        """The events of the last step or, if `whole_stride`, of all steps since the last sample."""
        model = self._model
        groups = [0] * len(model.reactions) + [2 - r.is_spatial for r in model.topology_reactions]

        def present(sample: Sample) -> tuple[dict[str, int], ...]:
            rows = list(zip(groups, model.reaction_names, _plain_value(sample), strict=True))
            return tuple({name: n for its, name, n in rows if its == group} for group in range(3))

        name, whole_stride = (
            _stored_name(save, "reaction_counts"),
            checks.flag("whole_stride", whole_stride),
        )
        self._add("reaction_counts", stride, name, callback, present, whole_stride=whole_stride)

    def topologies(self, stride: int, callback: Callback = None, save: Any = "default") -> None:
        """A list with the type, particles and edges of each topology."""

        def present(sample: Sample) -> list[TopologyRecord]:
            return topology_records(**sample.tables)

        self._add("topologies", stride, _stored_name(save, "topologies"), callback, present)

    def _add_vectors(
        self, kind: str, column: str, stride: int, types: Any, callback: Callback, save: Any
    ) -> None:
        def present(sample: Sample) -> list[Vec]:
            return vecs(_in_id_order(sample)[column])

        name, species = _stored_name(save, kind), self._species("types", types)
        self._add(kind, stride, name, callback, present, types=species)

    def _add(
        self,
        kind: str,
        stride: object,
        name: str | None,
        callback: Callback,
        present: Callable[[Sample], Any],
        **options: Any,
    ) -> None:
        if callback is not None and not callable(callback):
            raise checks.refuse("callback", callback, "give a function of one argument")
        if name is not None and any(name == s.observable.name for s in self._subscriptions):
            raise NameTakenError(
                f"an observable is already saved as {name!r}; give this one a name of its own.",
                "save",
            )
        stride = checks.whole("stride", stride) or 1
        observable = Observable(kind, stride, name, callback is not None, options)
        self._subscriptions.append(Subscription(observable, callback, present))

    def _species(self, key: str, names: Any) -> list[str] | None:
        """None stands for all species."""
        if isinstance(names, str) or not hasattr(names, "__iter__"):
            names = [] if names is None else [names]
        return [
            checks.one_of(key, name, self._model.species_ids, "species") for name in names
        ] or None


def _in_id_order(sample: Sample) -> Any:
    table = sample.tables["particles"]
    return table[table["id"].argsort()]


def _plain_value(sample: Sample) -> Any:
    return sample.values["value"].tolist()


def _stored_name(save: object, default: str) -> str | None:
    if save is None or save is False:
        return None
    if save is True or save == "default":
        return default
    if not isinstance(save, dict):
        raise checks.refuse("save", save, "give 'default', false, or a dict with a 'name'")
    for key in save:
        checks.one_of("save", key, ("name", "chunk_size"), "key of save")
    return checks.text("name", save.get("name") or default)
