"""Just enough of our interface, over LAMMPS, for the workloads. It has no reactions to do.

Like workloads.py, it runs under a Python that need not have dd_iprd.
"""

import ctypes
import math
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

_KJ_PER_MOL_AND_KELVIN = 8.314462618e-3


class ReactionDiffusionSystem:
    """It is also its own registries, its simulation, and the graph of its last chain."""

    def __init__(self, box_size: list[float], temperature: float | None = None, **_: Any) -> None:
        self._side, self.kbt = (
            box_size[0],
            temperature * _KJ_PER_MOL_AND_KELVIN if temperature else 1.0,
        )
        self.potentials = self.topologies = self.reactions = self
        self.kernel_configuration, self.tuning = SimpleNamespace(), ""
        self._diffusion: dict[str, float] = {}
        self._commands: list[str] = []
        self._types: list[int] = []
        self._positions: list[Any] = []
        self._chains: list[range] = []
        self._lammps: Any = None

    def _type(self, name: str) -> int:
        return list(self._diffusion).index(name) + 1

    def _pair(self, style: str, first: str, second: str, *coefficients: float) -> None:
        self._pair_style = style
        words = *sorted((self._type(first), self._type(second))), *coefficients
        self._commands.append(f"pair_coeff {' '.join(map(str, words))}")

    def add_species(self, name: str, diffusion_constant: float) -> None:
        self._diffusion[name] = diffusion_constant

    add_topology_species = add_species

    def add_harmonic_repulsion(
        self, first: str, second: str, stiffness: float, reach: float
    ) -> None:
        self._pair("harmonic/cut", first, second, stiffness / 2, reach)

    def add_lennard_jones(
        self, first: str, second: str, epsilon: float, sigma: float, cutoff: float
    ) -> None:
        self._pair(f"lj/cut/opt {cutoff}", first, second, epsilon, sigma)
        self._commands.append("pair_modify shift yes")

    def configure_harmonic_bond(self, _: str, __: str, stiffness: float, length: float) -> None:
        self._commands += ["bond_style harmonic", f"bond_coeff 1 {stiffness} {length}"]

    def configure_harmonic_angle(self, *arguments: Any) -> None:
        stiffness, angle = arguments[3:]
        self._commands += [
            "angle_style harmonic",
            f"angle_coeff 1 {stiffness} {math.degrees(angle)}",
        ]

    def _itself(self, *_: Any, **__: Any) -> "ReactionDiffusionSystem":
        return self

    add = add_type = add_edge = get_graph = simulation = _itself

    def add_particles(self, name: str, positions: Any) -> None:
        self._types += [self._type(name)] * len(positions)
        self._positions.append(positions)

    def add_topology(self, _: str, name: str, positions: Any) -> "ReactionDiffusionSystem":
        """Always a chain."""
        self._chains.append(range(len(self._types) + 1, len(self._types) + len(positions) + 1))
        self.add_particles(name, positions)
        return self

    def run(self, n_steps: int, timestep: float, show_summary: bool) -> None:
        self._lammps = self._lammps or self._start(timestep)
        self._lammps.command(f"run {n_steps} post no")

    def _start(self, timestep: float) -> Any:
        from lammps import lammps

        if (library := Path(sys.prefix, "lib/libmpi.so.12")).exists():
            ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)  # its wheel does not find the mpich wheel

        program, half, count = (
            lammps(cmdargs=["-screen", "none", "-log", "none"]),
            self._side / 2,
            len(self._types),
        )
        bonded = (
            "bond/types 1 angle/types 1 extra/bond/per/atom 2 extra/angle/per/atom 2 "
            "extra/special/per/atom 6"
        )
        program.commands_list(
            [
                "units lj",
                f"atom_style {'angle' if self._chains else 'atomic'}",
                f"region box block {' '.join([f'{-half} {half}'] * 3)}",
                f"create_box {len(self._diffusion)} box {bonded if self._chains else ''}",
                "mass * 1",
                f"pair_style {self._pair_style}",
                *self._commands,
                "special_bonds lj 1 1 1",
            ]
        )
        program.create_atoms(
            count,
            list(range(1, count + 1)),
            self._types,
            np.concatenate(self._positions).ravel().tolist(),
        )
        for chain in self._chains:
            program.commands_list(
                [f"create_bonds single/bond 1 {k} {k + 1} special no" for k in chain[:-1]]
            )
            program.commands_list(
                [f"create_bonds single/angle 1 {k} {k + 1} {k + 2} special no" for k in chain[:-2]]
            )
        for number, constant in enumerate(self._diffusion.values(), 1):
            program.command(f"group g{number} type {number}")
            program.command(
                f"fix f{number} g{number} brownian {self.kbt} {number} gamma_t "
                f"{self.kbt / constant} rng gaussian"
            )
        program.commands_list([f"timestep {timestep}", *self.tuning.split("; ")])
        return program
