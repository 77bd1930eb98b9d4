"""Translates a SpringSaLaD model into the sections of a TOML model file.

Its box is shifted along z to be centred on the origin, so the membrane is not at z = 0.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..model import checks
from ..model.errors import InputError
from ..model.graphs import Graph
from ..model.molecules import MOST_SITES
from ..model.system import MOST_REACTIONS, MOST_SPECIES
from ..model.topologies import MOST_BONDS, MOST_TOPOLOGY_TYPES
from .springsalad_lines import File, Line
from .springsalad_sections import split_sections
from .toml_file import Table

Entry = dict[str, Any]

SUFFIXES = (".txt", ".ssld", ".langevininput")
LOCATIONS = {"Intracellular": "inside", "Extracellular": "outside", "Membrane": "membrane"}
ANY_STATE = "Any_State"
_MOLECULE_LOCATIONS = LOCATIONS | {"Extracellular_Intracellular_membrane": "membrane"}
_TIMES = ("Total time", "dt", "dt_spring", "dt_data", "dt_image")
_LENGTHS = ("L_x", "L_y", "L_z_out", "L_z_in")
_PARTITIONS = ("Partition Nx", "Partition Ny", "Partition Nz")


def read_springsalad(path: str, text: str) -> Table:
    return _Translator(path, text).translate()


class _Translator:
    def __init__(self, path: str, text: str) -> None:
        self._path, self._file = path, File(path)
        self._sections = split_sections(self._file, text)
        self._document: dict[str, Any] = {}
        self._origins: dict[tuple[str, int | None], int] = {}
        self._molecules: dict[str, Entry] = {}

    def translate(self) -> Table:
        self._read_box_and_times()
        self._check_counts()
        for head in (lines := self._lines("MOLECULES")):
            self._read_molecule(head, lines)
        for name, read in (
            ("CREATION/DECAY REACTIONS", self._read_turnover),
            ("STATE TRANSITION REACTIONS", self._read_transition),
            ("ALLOSTERIC REACTIONS", self._read_allostery),
            ("BIMOLECULAR BINDING REACTIONS", self._read_binding),
            ("SIMULATION OPTIONS", self._read_option),
        ):
            for line in self._lines(name):
                read(line)
                line.end()
        self._check_counters()
        if "molecules" not in self._document:
            raise InputError(f"{self._path} defines no molecule; add one under *** MOLECULES ***.")
        self._file.check_decimal_marks()
        self._tell_rules_apart()
        doubts = tuple(self._file.doubts)
        return Table(self._path, [], self._document, origins=self._origins, doubts=doubts)

    def _check_counts(self) -> None:
        """Before any line is read, which takes far longer."""
        for name, section in self._sections.items():
            if name == "MOLECULES":
                section.check_count("MOLECULE ?:", MOST_TOPOLOGY_TYPES, "molecules")
            elif name.endswith("REACTIONS"):
                section.check_count(r"\S.*", MOST_REACTIONS, "rules of molecules")

    def _lines(self, section: str) -> Iterator[Line]:
        return self._sections[section].lines() if section in self._sections else iter(())

    def _add(self, section: str, line: Line, **entry: Any) -> None:
        entries = self._document.setdefault(section, [])
        self._origins[section, len(entries)] = line.number
        entries.append(entry)

    def _settings(
        self, section: str, keys: tuple[str, ...], unused: tuple[str, ...] = ()
    ) -> list[float]:
        if section not in self._sections:
            raise InputError(
                f"{self._path} has no section *** {section} ***; add it, with {', '.join(keys)}."
            )
        values = {}
        for line in self._lines(section):
            key = next((key for key in keys + unused if line.accept(f"{key} :")), None)
            if key is None or key in values:
                problem = "is given twice" if key else f"is none of {', '.join(keys + unused)}"
                raise line.error(f"{line.text.strip()[:60]!r} {problem}; correct or remove it.")
            values[key] = line.real(key)
            line.end()
            if not values[key] and key not in ("Total time", "L_z_out", "L_z_in", *unused):
                raise line.error(f"{key} is 0; give a positive number.")
        for key in keys:
            if key not in values:
                raise self._sections[section].header.error(f"this section gives no {key}; add it.")
        return [values[key] for key in keys]

    def _read_box_and_times(self) -> None:
        total, step, spring, data, image = (
            f"{t!r} s" for t in self._settings("TIME INFORMATION", _TIMES)
        )
        x, y, outside, inside = (
            float(f"{1e3 * um:.14g}")
            for um in self._settings("SYSTEM INFORMATION", _LENGTHS, _PARTITIONS)
        )
        times, box = (self._sections[f"{what} INFORMATION"].header for what in ("TIME", "SYSTEM"))
        self._membrane = (outside - inside) / 2
        self._document |= {
            "system": {
                "box_size": [x, y, outside + inside],
                "periodic_boundary_conditions": False,
                "unit_system": {"time_unit": "second"},
            },
            "sites": {"membrane": self._membrane, "spring_timestep": spring},
            "run": {"duration": total, "timestep": step},
        }
        self._origins |= {
            ("system", None): box.number,
            ("sites", None): box.number,
            ("run", None): times.number,
        }
        self._add("observables", times, kind="molecule_counts", interval=data)
        self._add("observables", times, kind="reaction_counts", interval=data, whole_stride=True)
        self._add("observables", times, kind="cluster_sizes", interval=data, of_molecules=True)
        self._add("observables", times, kind="trajectory", interval=image)
        self._add("observables", times, kind="topologies", interval=image)

    def _read_molecule(self, head: Line, lines: Iterator[Line]) -> None:
        """Takes its block from `lines`."""
        name = head.expect("MOLECULE :").name()
        location = _MOLECULE_LOCATIONS[head.choice(_MOLECULE_LOCATIONS, "location")]
        declared = {
            key: head.expect(key).whole(key)
            for key in ("Number", "Site_Types", "Total_Sites", "Total_Links")
        }
        is_2d = head.accept("is2D") and head.flag("is2D value")
        head.end()
        for key, most in (
            ("Site_Types", MOST_SPECIES),
            ("Total_Sites", MOST_SITES),
            ("Total_Links", declared["Total_Sites"] * MOST_BONDS // 2),
        ):
            with head.errors():
                checks.whole(key, declared[key], 0, most)
        block = _Block(name)
        for line in lines:
            if line.accept("}"):
                break
            if line.accept("MOLECULE :"):
                raise line.error(f"the block of {name!r} is still open; close it with }}.")
            block.read(line)
            line.end()
        else:
            raise head.error(f"the block of {name!r} is never closed; end it with }}.")
        line.end()
        block.check(head, declared)
        self._molecules[name] = {"types": block.types, "sites": block.sites, "flaw": block.flaw}
        if not block.sites and not declared["Number"]:
            return
        molecule = {"name": name, "site_types": list(block.types.values()), "sites": block.sites}
        self._add("molecules", head, **molecule, links=block.links, location=location, is_2d=is_2d)
        placement: Entry = {"count": declared["Number"]}
        if block.is_set:
            rows = zip(*(block.positions[axis] for axis in "xyz"), strict=True)
            placement = {"positions": [[x, y, z + self._membrane] for x, y, z in rows]}
        self._add("particles", head, molecule=name, **placement)

    def _molecule(self, line: Line) -> str:
        return line.choice(self._molecules, "molecule")

    def _site(self, line: Line, allows_any: bool) -> tuple[str, list[str]]:
        """'M' : 'T' : 'S' as a site's name, and the states of its type."""
        molecule = self._molecule(line)
        types = self._molecules[molecule]["types"]
        kind = line.expect(":").choice(types, "site type")
        states = types[kind]["states"]
        state = line.expect(":").choice([*states, *[ANY_STATE] * allows_any], "state")
        return f"{molecule}.{kind}" + (f".{state}" if state in states else ""), states

    def _place(self, line: Line, molecule: str) -> tuple[int, list[str]]:
        """A site's index, and the states of its type."""
        sites, place = self._molecules[molecule]["sites"], line.whole("a site's index")
        if place >= len(sites):
            raise line.error(
                f"{molecule!r} has no site {place}; its last is site {len(sites) - 1}."
            )
        return place, self._molecules[molecule]["types"][sites[place]["type"]]["states"]

    def _read_turnover(self, line: Line) -> None:
        molecule = self._molecule(line)
        creation, decay = (
            line.expect(": kcreate").real("kcreate"),
            line.expect("kdecay").real("kdecay"),
        )
        if creation and (flaw := self._molecules[molecule]["flaw"]):
            raise flaw[0].error(f"{molecule!r} is created, so {flaw[1]}.")
        if not self._molecules[molecule]["sites"]:
            return
        for kind, rate in (("creation", f"{creation!r} uM/s"), ("decay", f"{decay!r} / s")):
            self._add(
                "reactions",
                line,
                kind=f"molecule_{kind}",
                name=f"{molecule} {kind}",
                molecule=molecule,
                rate=rate,
            )

    def _read_transition(self, line: Line) -> None:
        name, (site, states) = line.name(), self._site(line.expect("::"), allows_any=False)
        state, rate = line.expect("-->").choice(states, "state"), line.expect("Rate").real("Rate")
        condition = line.expect("Condition").choice(("None", "Free", "Bound"), "condition")
        options: Entry = {"only_free": condition == "Free"}
        if condition == "Bound":
            options["partner"] = self._site(line, allows_any=True)[0]
        self._add(
            "reactions",
            line,
            kind="transition",
            name=name,
            site=site,
            state_to=state,
            rate=f"{rate!r} / s",
            **options,
        )

    def _read_allostery(self, line: Line) -> None:
        entry: Entry = {"name": line.name(), "molecule": self._molecule(line.expect("::"))}
        entry["site"], states = self._place(line.expect(": Site"), entry["molecule"])
        entry["state_from"] = line.expect(":").choice(states, "state")
        entry["state_to"] = line.expect("-->").choice(states, "state")
        entry["rate"] = f"{line.expect('Rate').real('Rate')!r} / s"
        entry["other_site"], states = self._place(line.expect("Allosteric_Site"), entry["molecule"])
        entry["other_state"] = line.expect("State").choice(states, "state")
        self._add("reactions", line, kind="allostery", **entry)

    def _read_binding(self, line: Line) -> None:
        self._add(
            "reactions",
            line,
            kind="binding",
            name=line.name(),
            site1=self._site(line, allows_any=True)[0],
            site2=self._site(line.expect("+"), allows_any=True)[0],
            kon=f"{line.expect('kon').real('kon')!r} / uM / s",
            koff=f"{line.expect('koff').real('koff')!r} / s",
            bond_length=line.expect("Bond_Length").real("Bond_Length"),
        )

    def _read_option(self, line: Line) -> None:
        if not line.accept("RandomSeed :"):
            line.doubt(f"{checks.shown(line.text.strip())} is skipped; only RandomSeed is known.")
            line.skip_rest()
            return
        text = line.name()
        if not text.removeprefix("-").isdecimal():
            raise line.error(f"RandomSeed is {text!r}; give a whole number.")
        self._document["run"]["seed"] = int(text) % 2**64

    def _tell_rules_apart(self) -> None:
        """SpringSaLaD lets rules share a name. Each is counted here, so they cannot."""
        rules, taken = self._document.get("reactions", []), set[str]()
        uses: Counter[str] = Counter()
        for rule in sorted(rules, key=lambda rule: rule["kind"] in ("transition", "allostery")):
            name, endings = rule["name"], ["", *[" release"] * (rule["kind"] == "binding")]
            while taken.intersection(events := [rule["name"] + ending for ending in endings]):
                uses[name] += 1
                rule["name"] = f"{name} ({uses[name] + 1})"
            taken.update(events)

    def _check_counters(self) -> None:
        """Everything is counted anyway, but a name that is unknown points to a mistake."""
        for line in self._lines("MOLECULE COUNTERS"):
            self._molecule(line)
        for line in self._lines("STATE COUNTERS"):
            self._site(line, allows_any=False)
        bindings = [
            r["name"] for r in self._document.get("reactions", []) if r["kind"] == "binding"
        ]
        for line in self._lines("BOND COUNTERS"):
            line.choice(bindings, "binding reaction")
        for line in self._lines("SITE PROPERTY COUNTERS"):
            molecule = self._molecule(line)
            self._place(line.expect("Site"), molecule)


class _Block:
    """What stands between a molecule's braces."""

    def __init__(self, name: str) -> None:
        self._name, self.is_set = name, False
        self.types: dict[str, Entry] = {}
        self.sites: list[Entry] = []
        self.links: list[list[int]] = []
        self.positions: dict[str, list[float]] = {axis: [] for axis in "xyz"}
        self._site_lines: list[Line] = []
        self._stale_copy: Line | None = None
        self.flaw: tuple[Line, str] | None = None
        """The first of those that only a molecule without copies may have, and what is needed."""

    def read(self, line: Line) -> None:
        keyword = line.choice(("{", "TYPE", "SITE", "LINK", "Initial_Positions", *"xyz"), "keyword")
        if keyword == "TYPE":
            self._read_type(line.expect(": Name"))
        elif keyword == "SITE":
            if (index := line.whole("a site's index")) != len(self.sites):
                raise line.error(
                    f"site {index} stands where site {len(self.sites)} should; count from 0."
                )
            location = LOCATIONS[line.expect(":").choice(LOCATIONS, "location")]
            self.sites.append(
                {"location": location, "state": line.expect(": Initial State").name()}
            )
            self._site_lines.append(line)
        elif keyword == "LINK":
            link = [line.expect(lead).whole("a site's index") for lead in (": Site", "::: Site")]
            if max(link) >= len(self.sites) or link[0] == link[1]:
                raise line.error(
                    f"a link joins the sites {link[0]} and {link[1]}; name two of the "
                    f"{len(self.sites)} above."
                )
            self.links.append(link)
        elif keyword == "Initial_Positions":
            self.is_set = line.expect(":").choice(("Random", "Set"), "placement") == "Set"
        elif keyword != "{" and line.accept(":"):
            while not line.is_done:
                self.positions[keyword].append(line.real("a coordinate", is_signed=True))
        elif keyword != "{":
            x, y, z = (
                line.expect(lead).real("a coordinate", is_signed=True) for lead in ("", "y", "z")
            )
            self._describe_site(line, "position", [x, y, z])

    def _read_type(self, line: Line) -> None:
        known = self.sites and "type" not in self.sites[-1]
        name = line.choice(self.types, "site type") if known else line.name()
        entry = {
            "name": name,
            "radius": line.expect("Radius").real("Radius"),
            "diffusion_constant": f"{line.expect('D').real('D')!r} um^2/s",
            "color": line.expect("Color").name(),
            "is_anchor": name == "Anchor",
        }
        states = [line.expect("STATES").name()]
        while not line.is_done:
            states.append(line.name())
            if len(states) > MOST_SPECIES:
                raise line.error(f"{name!r} has too many states; give at most {MOST_SPECIES:,}.")
        if self.sites:  # only the name counts in the line that is repeated under a site
            self._describe_site(line, "type", name)
            if any(entry[key] != self.types[name][key] for key in ("radius", "diffusion_constant")):
                self._stale_copy = self._stale_copy or line
        elif name in self.types or not entry["radius"]:
            problem = "is defined twice" if name in self.types else "has a radius of 0"
            raise line.error(f"the site type {name!r} {problem}; correct it.")
        else:
            self.types[name] = {**entry, "states": [*dict.fromkeys(states)]}

    def _describe_site(self, line: Line, key: str, value: object) -> None:
        if not self.sites or key in self.sites[-1]:
            raise line.error(f"this {key} belongs to no site; put a SITE line before it.")
        self.sites[-1][key] = value

    def check(self, head: Line, declared: dict[str, int]) -> None:
        for site, line in zip(self.sites, self._site_lines, strict=True):
            for key in {"type", "position"} - site.keys():
                raise line.error(f"this site has no {key}; add its TYPE line and its x y z line.")
            states = self.types[site["type"]]["states"]
            # SpringSaLaD's interface writes this for a state that was deleted.
            if site["state"] == "null" and "null" not in states and not declared["Number"]:
                if not self.flaw:
                    line.doubt(f"this site has no state; a copy would begin in {states[0]!r}.")
                    self.flaw = line, "this site needs a state; give it one"
                site["state"] = states[0]
            with line.errors():
                checks.one_of("state", site["state"], states, "state")
        if self._stale_copy:
            self._stale_copy.doubt(
                "this Radius or D differs from the TYPE line at the top of the block, which is the "
                "one that counts; make them agree."
            )
        if any(self.positions.values()) and not self.is_set:
            head.doubt(
                f"the positions of {self._name!r} are not used; write Initial_Positions: Set."
            )
        found = [
            ("Site_Types", "site types", len(self.types)),
            ("Total_Sites", "sites", len(self.sites)),
            ("Total_Links", "links", len(self.links)),
        ]
        found += [
            ("Number", f"{axis} positions", len(self.positions[axis]))
            for axis in "xyz"
            if self.is_set
        ]
        for key, things, count in found:
            if declared[key] != count:
                raise head.error(
                    f"{key} is {declared[key]}, but the block of {self._name!r} has {count} "
                    f"{things}; make them agree."
                )
        if not declared["Number"]:
            self._excuse_draft(head)

    def _excuse_draft(self, head: Line) -> None:
        """A molecule without copies may be unfinished."""
        count = len(self.sites)
        edges = dict.fromkeys((min(link), max(link)) for link in self.links)
        pieces = Graph(0, [0] * count, [], np.zeros((count, 3)), edges).components()
        if not self.sites:
            head.doubt(f"{self._name!r} has no sites and no copies, so it is left out.")
            self.flaw = head, "it needs a site; add one"
        elif len(pieces) > 1:
            head.doubt(f"{self._name!r} has no copies; one would get links to its loose sites.")
            self.links += [[0, piece[0]] for piece in pieces[1:]]
            self.flaw = self.flaw or (head, "all its sites need links; add them")
