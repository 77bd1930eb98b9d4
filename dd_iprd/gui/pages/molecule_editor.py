"""The molecule editor: a flat sketch and a view in space, over the forms of sites and types."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from nicegui import ui

from ...api.building.sections import SiteKeys, SiteTypeKeys
from ..editing.beads import MOST_BEADS, make_beads
from ..editing.chains import make_chain
from ..editing.fields import Variant, fields_of
from ..editing.molecule import EditedMolecule
from ..editing.values import is_number, value_of
from ..folder import STRUCTURE_ENDINGS
from .files import upload_button
from .forms import Form
from .parts import box, button, choice, dialog, heading, icon_button, note, text_input
from .session import Session
from .views import Sketch, View

_MOST_TYPES_SHOWN, _MOST_LINKS_SHOWN = 12, 12
_PLANES = {"xz": "side", "xy": "top", "yz": "front"}


class MoleculeEditor:
    """The two views last while the forms below them are drawn anew."""

    def __init__(self, session: Session, index: int, variant: Variant) -> None:
        self._session, self.index, self._variant = session, index, variant
        self._place, self._selected = ("molecules", index), 0
        self._head = box("stack molecule")
        with box("line toolbar"):
            button("Add site", lambda: self._add(None), "add_circle_outline")
            button("Chain", self._ask_for_chain, "linear_scale")
            button("Anchor", lambda: self._edit(lambda m: m.anchor(self._selected)), "anchor")
            button("From structure", self._ask_for_structure, "biotech")
            button("Grid", self._ask_for_grid, "apps")
            ui.space()
            tools = ui.toggle({False: "move", True: "link"}, value=False)
            planes = ui.toggle(_PLANES, value="xz")
        with box("views"):
            self._sketch, self._view = Sketch(), View().classes("shape")
        for toggle, prop in ((tools, "linking"), (planes, "plane")):
            toggle.props("dense no-caps unelevated").classes("switch")
            toggle.on_value_change(lambda e, prop=prop: self._sketch.props.update({prop: e.value}))
        self._sketch.props.update(plane="xz", linking=False)
        for element in (self._sketch, self._view):
            element.on("pick", lambda event: self._pick(event.args))
        self._sketch.on("move", lambda event: self._move(*event.args))
        self._sketch.on("link", lambda event: self._edit(lambda m: m.toggle_link(*event.args)))
        self._sketch.on("add", lambda event: self._add(event.args))
        self._sketch.on("remove", self._remove)
        note("Drag a site to move it, or with Shift to link it. Double-click to add one like it.")
        self._types_box, self._site_box, self._links_box = map(box, ("stack", "stack", "fields"))

    @property
    def _molecule(self) -> EditedMolecule:
        return EditedMolecule(self._session.values, self.index)

    async def _edit(self, change: Callable[[EditedMolecule], object]) -> bool:
        return await self._session.edit(lambda values: change(EditedMolecule(values, self.index)))

    def draw(self) -> None:
        molecule, self._form = self._molecule, Form(self._session)
        self._selected = max(0, min(self._selected, len(molecule.sites) - 1))
        with self._head.clear():
            self._form.banner(self._place)
            self._form.fields(self._place, self._variant.fields, ["site_types", "sites", "links"])
        with self._types_box.clear():
            self._draw_types(molecule)
        self._drawn: dict[ui.element, object] = {}
        self._show()

    def refresh(self) -> None:
        self._show()
        self._form.refresh()

    def _show(self) -> None:
        molecule = self._molecule
        picture = molecule.picture()
        unit = molecule.length_unit
        # Each part is drawn anew only for an edit in another, so that no typing is interrupted.
        names = [(kind.get("name"), kind.get("states")) for kind in molecule.types]
        for part, content, draw in (
            (self._site_box, names, self._draw_site),
            (self._links_box, picture["positions"], self._draw_links),
        ):
            if self._drawn.get(part) != content:
                self._drawn[part] = content
                with part.clear():
                    if self._selected < len(molecule.sites):
                        draw(molecule)
        self._sketch.props.update(shape=picture, selected=self._selected, unit=unit)
        self._view.props.update(shape=picture | {"selected": self._selected})

    def _draw_types(self, molecule: EditedMolecule) -> None:
        with box("line"):
            heading("Types of site")
            button("Add type", lambda: self._edit(EditedMolecule.add_type), "add")
        shown = list(enumerate(molecule.types))
        if len(shown) > _MOST_TYPES_SHOWN:
            own = molecule.sites[self._selected].get("type") if molecule.sites else None
            shown = [(k, kind) for k, kind in shown if kind.get("name") == own]
            note(f"Of its {len(molecule.types)} types, this is that of the chosen site.")
        for k, kind in shown:
            with box("line site-type"):
                box("swatch").style(f"background: {molecule.colour_of(kind.get('name'))}")
                self._form.fields((*self._place, "site_types", k), fields_of(SiteTypeKeys))
                remove = partial(EditedMolecule.remove_type, index=k)
                icon_button("close", "Remove this type", partial(self._edit, remove))

    def _draw_site(self, molecule: EditedMolecule) -> None:
        index = self._selected
        with box("line"):
            heading(f"Site {index}")
            count = len(molecule.sites)
            icon_button("chevron_left", "Previous site", lambda: self._pick((index - 1) % count))
            icon_button("chevron_right", "Next site", lambda: self._pick((index + 1) % count))
            icon_button("delete_outline", "Remove this site", self._remove)
        with box("site-form"):
            self._form.fields((*self._place, "sites", index), fields_of(SiteKeys))

    def _draw_links(self, molecule: EditedMolecule) -> None:
        index, positions = self._selected, molecule.positions()
        others = [sum(link) - index for link in molecule.links if index in link]
        for other in others[:_MOST_LINKS_SHOWN]:
            length = np.linalg.norm(positions[other] - positions[index])
            self._draw_link(other, f"{length:.4g} {molecule.length_unit}".strip())

    def _draw_link(self, other: int, length: str) -> None:
        index = self._selected
        element = text_input(f"link to site {other}", length)
        element.on(
            "change",
            lambda: self._edit(
                lambda m: m.set_link_length(other, index, value_of(element.value, None))
            ),
        )
        with element.add_slot("append"):
            icon_button(
                "link_off", "Unlink", lambda: self._edit(lambda m: m.toggle_link(index, other))
            )

    def _pick(self, index: object) -> None:
        if isinstance(index, int):
            self._selected = index
            self.draw()
            self._form.refresh()

    async def _move(self, index: int, position: list[float]) -> None:
        self._selected = index
        await self._edit(lambda molecule: molecule.move(index, position))

    async def _add(self, position: list[float] | None) -> None:
        """One that is put into the sketch is like the chosen site. Any other has a new type."""

        def add(molecule: EditedMolecule) -> None:
            is_alike = position and molecule.sites and self._selected not in molecule.anchors()
            like = str(molecule.sites[self._selected].get("type")) if is_alike else None
            molecule.add_site(self._selected, position, like)
            self._selected = len(molecule.sites) - 1

        await self._edit(add)

    async def _remove(self) -> None:
        await self._edit(lambda molecule: molecule.remove_site(self._selected))

    def _finish(
        self, window: ui.dialog, label: str, change: Callable[[EditedMolecule], object]
    ) -> None:
        async def apply() -> None:
            if await self._edit(change):
                window.close()

        with box("line end"):
            button("Cancel", window.close)
            button(label, apply, is_main=True)

    def _length(self, label: str, nanometres: float | None) -> Callable[[], Any]:
        unit = "nm" if self._molecule.units.bases else ""
        element = text_input(label, "" if nanometres is None else f"{nanometres:g} {unit}".strip())
        return lambda: value_of(element.value, None, unit if is_number(element.value) else "")

    def _ask_for_chain(self) -> None:
        with dialog("Make a chain") as window:
            note(
                "A number in round brackets repeats what is before it: [A(3) B.on](2) is twice "
                "three A and one B in the state on. New types and states are made. The chain "
                "replaces the molecule's sites."
            )
            first = next(iter(self._molecule.types), {}).get("name", "A")
            pattern = text_input("repeat", f"{first}(5)")
            outside = text_input(
                "repeat outside the membrane", placeholder="for a membrane molecule"
            )
            with box("triple"):
                gap = self._length("gap between sites", 1)
                radius, pitch = self._length("helix radius", None), self._length("helix pitch", 3)

            def make(molecule: EditedMolecule) -> None:
                helix = None if radius() is None else (radius(), pitch())
                make_chain(molecule, pattern.value, gap(), outside.value, helix)

            self._finish(window, "Make chain", make)

    def _ask_for_structure(self) -> None:
        folder = self._session.workbench.folder
        with dialog("Beads from a structure") as window:
            note(
                f"The atoms of a PDB or mmCIF file are grouped into at most {MOST_BEADS} beads, "
                "which are linked so that they keep their shape. They replace the molecule's sites."
            )
            names = folder.files(*STRUCTURE_ENDINGS)
            file = choice("structure", names, next(iter(names), None))
            upload_button(
                self._session,
                STRUCTURE_ENDINGS,
                lambda name: file.set_options(folder.files(*STRUCTURE_ENDINGS), value=name),
            )
            count = text_input("number of beads", "6")
            pinned = text_input(
                "residues with a bead of their own", placeholder="such as A:45 B:112"
            )

            def make(molecule: EditedMolecule) -> None:
                path = folder.path(file.value or "no file")
                make_beads(molecule, path, value_of(count.value, None), pinned.value)

            self._finish(window, "Make beads", make)

    def _ask_for_grid(self) -> None:
        with dialog("Start on a grid") as window:
            note("The molecule's copies start in rows and columns, in place of its present amount.")
            with box("triple"):
                sides = [text_input(label, "3") for label in ("rows", "columns")]
                spacing = self._length("spacing", 10)

            def place(molecule: EditedMolecule) -> None:
                rows, columns = (value_of(side.value, None) for side in sides)
                molecule.place_on_grid(rows, columns, spacing())

            self._finish(window, "Place", place)
