"""What published scripts use of the private `_context`, `_simulation` and `_unit_conf`."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ...model import checks
from ...model.system import Model
from ..model_summary import describe_model
from ..unit_system import DIFFUSION, RATE, STIFFNESS, UnitSystem, is_quantity, registry
from .vec import Vec


class ParticleTypes:
    def __init__(self, model: Callable[[], Model]) -> None:
        self._model = model

    @property
    def type_mapping(self) -> dict[str, int]:
        return dict(self._model().species_ids)

    def id_of(self, name: str) -> int:
        ids = self._model().species_ids
        return ids[checks.one_of("name", name, ids, "species")]

    def name_of(self, id: int) -> str:
        names = self._model().species_names
        return names[checks.whole("id", id, 0, len(names) - 1)]

    def n_types(self) -> int:
        return len(self._model().species)

    def diffusion_constant_of(self, name: str) -> float:
        return self._model().species[self.id_of(name)].diffusion_constant


class Context:
    """A model in bare numbers. It can only be read."""

    __slots__ = ("_model", "particle_types")

    def __init__(self, model: Callable[[], Model]) -> None:
        self._model, self.particle_types = model, ParticleTypes(model)

    @property
    def kbt(self) -> float:
        return self._model().kbt

    @property
    def box_size(self) -> list[float]:
        return list(self._model().box.size)

    @property
    def pbc(self) -> list[bool]:
        return list(self._model().box.periodic)

    def box_volume(self) -> float:
        return self._model().box.volume

    def calculate_max_cutoff(self) -> float:
        return self._model().cutoff

    def bounding_box_vertices(self) -> tuple[Vec, Vec]:
        cuboid = self._model().box.as_cuboid()
        return Vec(*cuboid.low), Vec(*cuboid.high)

    def describe(self) -> str:
        return describe_model(self._model())

    def validate(self) -> None:
        """Each term was checked when it was added, so this only puts them together."""
        self._model()

    def shortest_difference_fun(self, start: Iterable[float], end: Iterable[float]) -> Vec:
        return Vec(*self._model().box.shortest(np.subtract([*end], [*start])))

    def dist_squared_fun(self, start: Iterable[float], end: Iterable[float]) -> float:
        way = self.shortest_difference_fun(start, end)
        return float(way * way)


class InnerSimulation:
    def __init__(self, simulation: Any) -> None:
        self._simulation, self.context = simulation, Context(lambda: simulation._model)

    @property
    def current_particles(self) -> Any:
        return self._simulation.current_particles

    @property
    def current_topologies(self) -> Any:
        return self._simulation.current_topologies

    def get_particle_positions(self, type: str) -> list[Vec]:
        self.context.particle_types.id_of(type)
        return [Vec(*particle.pos) for particle in self.current_particles if particle.type == type]


class UnitConfiguration:
    def __init__(self, *ordered: str, **named: str) -> None:
        keys = "length_unit", "time_unit", "energy_unit", "temperature_unit"
        self._fill(UnitSystem(dict(zip(keys, ordered, strict=False)) | named))

    @classmethod
    def of(cls, units: UnitSystem) -> "UnitConfiguration":
        configuration = object.__new__(cls)
        configuration._fill(units)
        return configuration

    def _fill(self, units: UnitSystem) -> None:
        self.reg, self._has_units = registry(), units.bases is not None
        self.boltzmann = self.reg.Quantity(1, "boltzmann_constant")
        self.length_unit = self.time_unit = self.energy_unit = self.temperature_unit = 1.0
        vars(self).update(units.bases or {})
        self.force_constant_unit = units.shown_unit(STIFFNESS)
        self.diffusion_constant_unit = units.shown_unit(DIFFUSION)
        self.reaction_rate_unit = units.shown_unit(RATE)

    def convert(self, value: Any, target_units: Any) -> Any:
        if not is_quantity(value):
            return value
        if not self._has_units or value.dimensionality != target_units.dimensionality:
            raise checks.refuse("value", f"{value:~}", f"give it in a unit like {target_units}")
        return value.m_as(target_units)


def NoUnitConfiguration() -> UnitConfiguration:
    return UnitConfiguration.of(UnitSystem(None))
