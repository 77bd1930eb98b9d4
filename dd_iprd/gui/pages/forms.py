"""Turns fields into inputs that edit the model, and that show its errors."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from nicegui import ui

from ...formats.overrides import RIVALS, unit_in
from ..editing.fields import Field, about, fields_of, label_of, region_call, shapes
from ..editing.names import choices_for, names_in, rename, suggested_keys
from ..editing.new_entries import new_shape, put
from ..editing.values import (
    Place,
    Values,
    is_number,
    table_at,
    tables_at,
    text_of,
    unit_system_of,
    value_at,
    value_of,
)
from ..folder import MESH_ENDINGS
from .parts import box, button, choice, icon_button, note, sentence, text_input
from .session import Session

_BY_SURFACE = "by the surfaces"
_LONGEST_TEXT = 20_000
_PAUSE_MILLISECONDS = 350


class Form:
    """It lives as long as its inputs. `refresh` shows the newest verdict in them."""

    def __init__(self, session: Session) -> None:
        self._session, self._units = session, unit_system_of(session.values)
        self._inputs: dict[Place, Any] = {}
        self._texts: dict[Place, ui.input] = {}
        self._banners: dict[Place, ui.label] = {}
        self._placeholders: dict[Place, str] = {}

    def banner(self, place: Place) -> None:
        """For the errors within `place` that no input shows."""
        self._banners[place] = ui.label().classes("banner")

    def refresh(self) -> None:
        verdict, messages = self._session.workbench.verdict, dict[Place, str]()
        for elements in (self._inputs, self._texts, self._banners):
            for place in [place for place, element in elements.items() if element.is_deleted]:
                del elements[place]
        for problem in verdict.problems:
            starts = (problem.place[:n] for n in range(len(problem.place), -1, -1))
            shown = next((p for p in starts if p in self._inputs or p in self._banners), None)
            if shown is not None:
                messages.setdefault(shown, sentence(problem.message))
        for place, banner in self._banners.items():
            banner.text = messages.get(place, "")
        for place, element in self._inputs.items():
            _set_props(element, {"error": place in messages, "error-message": messages.get(place)})
        for place, element in self._texts.items():
            if place[-1] in RIVALS and value_at(self._session.values, place) is None:
                element.value = ""  # its rival has displaced it
            implied = verdict.implied.get(place)
            text = f"= {implied}" if implied else self._placeholders.get(place, "")
            _set_props(element, {"placeholder": text})

    def fields(self, place: Place, fields: Iterable[Field], hidden: Iterable[str] = ()) -> None:
        """Keys that no field has get one too, so that a misspelt one can be removed."""
        fields = _with_rivals_together([field for field in fields if field.key not in hidden])
        known = {field.key for field in fields} | set(hidden)
        strangers = [key for key in table_at(self._session.values, *place) if key not in known]
        fields += [Field(key, "toml", "", False, None, ()) for key in strangers]
        with box("fields"):
            for field in sorted(fields, key=lambda field: field.form == "flag"):
                self.field((*place, field.key), field)

    def field(self, place: Place, field: Field) -> None:
        value = value_at(self._session.values, place)
        choices = choices_for(self._session.values, place)
        if field.form == "file":
            choices = self._session.workbench.document.files_nearby(MESH_ENDINGS)
        if choices == [] and value is None and not field.is_required and field.form != "file":
            return  # the model has nothing that it could name
        if field.form == "flag" and isinstance(value, bool | None):
            self._flag(place, field, value)
        elif field.form in ("vector", "flags") and (not isinstance(value, list) or len(value) == 3):
            (self._vector if field.form == "vector" else self._flags)(place, field, value)
        elif field.form == "shape" and isinstance(value, dict | None):
            self._shape(place, field, value or {})
        elif field.form == "shapes" and (members := tables_at(self._session.values, *place)):
            self._shapes(place, field, members)
        elif field.form == "pairs" and isinstance(value, dict | None):
            self._pairs(place, field, value or {})
        elif field.form == "names" and isinstance(value, list | str | None):
            self._names(place, field, [value] if isinstance(value, str) else value or [], choices)
        elif (
            field.form in ("text", "file") and choices is not None and isinstance(value, str | None)
        ):
            self._choice(place, field, value, choices)
        else:
            self._text(place, field, value)

    async def _put(self, place: Place, value: Any, redraws: bool = False) -> None:
        await self._session.edit(partial(put, place=place, value=value), place, redraws)

    def _flag(self, place: Place, field: Field, value: bool | None) -> None:
        def chosen(is_on: bool) -> bool | None:
            return None if is_on == field.default and not field.is_required else is_on

        ui.checkbox(
            field.label,
            value=bool(field.default if value is None else value),
            on_change=lambda event: self._put(place, chosen(event.value), redraws=True),
        ).props("dense size=sm")

    def _flags(self, place: Place, field: Field, value: Any) -> None:
        flags = value if isinstance(value, list) else [value is not False] * 3
        with box("wide line"):
            ui.label(field.label)
            boxes = [
                ui.checkbox(axis, value=bool(on)) for axis, on in zip("xyz", flags, strict=True)
            ]
        for member in boxes:
            member.props("dense size=sm")
            member.on_value_change(lambda: self._put(place, [bool(b.value) for b in boxes]))

    def _choice(self, place: Place, field: Field, value: str | None, choices: list[str]) -> None:
        options = list(dict.fromkeys([*choices, *[value] * (value is not None)]))
        self._inputs[place] = element = choice(
            field.label,
            options,
            value,
            clearable=not field.is_required,
            on_change=lambda event: self._put(place, event.value, redraws=True),
        )
        if value is None and isinstance(field.default, str):
            element.classes("unset").props["display-value"] = field.default

    def _names(
        self, place: Place, field: Field, value: list[Any], choices: list[str] | None
    ) -> None:
        if choices is None or len(set(map(str, value))) < len(value) or field.key.endswith("ducts"):
            self._inputs[place] = element = text_input(field.label, ", ".join(map(text_of, value)))
            element.props["placeholder"] = "one, two"

            def typed() -> list[str] | None:
                names = [name.strip() for name in element.value.split(",") if name.strip()]
                return names if names or field.is_required else None

            element.on("change", lambda: self._put(place, typed()))
            return
        self._inputs[place] = (
            choice(
                field.label,
                list(dict.fromkeys([*choices, *map(str, value)])),
                list(map(str, value)),
                multiple=True,
                on_change=lambda event: self._put(place, event.value or None),
            )
            .props("use-chips")
            .classes("wide")
        )

    def _typed(
        self, label: str, field: Field | None, value: Any, like: Any = None
    ) -> tuple[ui.input, Callable[[], Any]]:
        """An input, and what reads it. A bare number gets the unit that is shown beside it.

        That is the unit of `like`, or else of `value`, or else the customary one.
        """
        like, unit, shown = value if like is None else like, "", ""
        measures = field.measures if field and self._units.bases else ()
        if field is None or field.form in ("quantity", "vector"):
            unit = shown = unit_in(like)
        if measures and like is None:
            unit = shown = measures[0].unit
        elif len(measures) == 1 and not unit:  # the file has it in the system's units
            shown = f"{self._units.unit(measures[0].dimension):~P}"
        element = text_input(label, text_of(value))

        def show_unit() -> None:
            _set_props(element, {"suffix": shown if is_number(element.value or "") else None})

        show_unit()
        element.on_value_change(show_unit)
        return element, lambda: value_of(element.value or "", field, unit)

    def _text(self, place: Place, field: Field, value: Any) -> None:
        if len(text_of(value)) > _LONGEST_TEXT:
            note(f"{field.label}: this is too long for a form, and is kept as it is.").classes(
                "wide"
            )
            return
        element, read = self._typed(field.label, field, value)
        self._inputs[place] = self._texts[place] = element
        self._placeholders[place] = self._placeholder(field)
        if field.key == "descriptor" or len(text_of(value)) > 28:
            element.classes("wide")
        if field.key == "name":  # only a whole name is passed on to what refers to it
            element.on("change", lambda: self._rename(place, read()))
        else:
            element.props(f"debounce={_PAUSE_MILLISECONDS}")
            element.on_value_change(lambda: self._put(place, read()))

    def _placeholder(self, field: Field) -> str:
        if field.default not in (None, "", ()):
            is_measured = len(field.measures) == 1 and self._units.bases
            unit = f" {self._units.unit(field.measures[0].dimension):~P}" if is_measured else ""
            return text_of(field.default) + unit
        return f"in {field.measures[0].unit}" if field.measures and self._units.bases else ""

    async def _rename(self, place: Place, name: str | None) -> None:
        if name is None:
            await self._put(place, None)
        else:
            await self._session.edit(lambda values: rename(values, place[:-1], name), redraws=False)

    def _vector(self, place: Place, field: Field, value: Any) -> None:
        members = value if isinstance(value, list) else [value] * 3
        like = 0 if value is None and "sites" in place[1:] else None
        with box("wide triple"):
            inputs = [
                self._typed(f"{field.label} {axis}", field, member, like)
                for axis, member in zip("xyz", members, strict=True)
            ]

        async def store() -> None:
            typed = [read() for _, read in inputs]
            given = [member for member in typed if member is not None]
            filler = given[0] if given and field.type == "Size" else 0
            await self._put(place, [filler if m is None else m for m in typed] if given else None)

        for element, _ in inputs:
            element.props(f"debounce={_PAUSE_MILLISECONDS}").on_value_change(store)
            element.props["placeholder"] = "0" * (field.type != "Size")
        with box("wide tight"):
            self.banner(place)

    def _shape(self, place: Place, field: Field, value: Values) -> None:
        surfaces = names_in(self._session.values, "surfaces")

        async def choose(name: str | None) -> None:
            def change(values: Values) -> None:
                region = {"inside": surfaces[0]} if name == _BY_SURFACE else None
                put(values, place, region or (name and new_shape(values, name)))

            await self._session.edit(change)

        calls = shapes() | (
            {_BY_SURFACE: region_call()} if surfaces and field.key == "region" else {}
        )
        name = str(value.get("shape", _BY_SURFACE if value else ""))
        with box("wide group" if value else "stack"):
            self._inputs[*place, "shape"] = choice(
                field.label,
                {known: label_of(known) for known in calls},
                name if name in calls else None,
                clearable=not field.is_required,
                on_change=lambda event: choose(event.value),
            )
            self.banner(place)
            if call := calls.get(name):
                note(about(call))
            self.fields(place, fields_of(call) if call else (), hidden=["shape"])

    def _shapes(self, place: Place, field: Field, members: list[Values]) -> None:
        for index, member in enumerate(members):
            part = replace(field, key=f"part {index + 1}", is_required=len(members) <= 2)
            self._shape((*place, index), part, member)
        sphere = new_shape(self._session.values, "sphere")
        button("Add part", partial(self._put, place, [*members, sphere], True), "add")

    def _pairs(self, place: Place, field: Field, value: Values) -> None:
        rows: list[tuple[ui.input, Callable[[], Any]]] = []

        async def store(without: int | None = None) -> None:
            pairs = {
                key.value.strip(): read()
                for index, (key, read) in enumerate(rows)
                if index != without and key.value.strip() and read() is not None
            }
            is_kept = pairs or field.is_required
            await self._put(place, pairs if is_kept else None, redraws=without is not None)

        def add_row(key: str = "", given: Any = None) -> None:
            names = suggested_keys(self._session.values, field.key)
            with lines, box("line"):
                key_input = text_input(field.label, key, autocomplete=names)
                ui.icon("arrow_forward")
                value_input, read = self._typed("to", None, given)
                icon_button("close", "Remove this row", partial(store, len(rows)))
            rows.append((key_input, read))
            for element in (key_input, value_input):
                element.classes("grow").on("change", lambda: store())

        with box("wide group"):
            lines = box("stack")
            for key, given in value.items():
                add_row(key, given)
            self.banner(place)
            button(field.label, lambda: add_row(), "add")


def _set_props(element: ui.element, props: dict[str, Any]) -> None:
    """Only what differs is sent."""
    for key, value in props.items():
        if (element.props.get(key) or None) != (value or None):
            element.props[key] = value


def _with_rivals_together(fields: list[Field]) -> list[Field]:
    keys = [field.key for field in fields]

    def rank(field: Field) -> int:
        return min(
            keys.index(key) for key in (field.key, *RIVALS.get(field.key, ())) if key in keys
        )

    return sorted(fields, key=rank)
