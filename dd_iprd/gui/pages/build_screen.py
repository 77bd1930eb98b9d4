"""The screen that builds a model: its outline, the form of one entry, and the verdict."""

from functools import partial

from nicegui import ui

from ..editing.fields import Field, Variant, label_of, sections, variant_of, variants_of
from ..editing.new_entries import add_entry, copy_entry, remove_entry
from ..editing.values import Place, Values, table_at, tables_at, title_of
from .forms import Form
from .molecule_editor import MoleculeEditor
from .parts import box, button, choice, heading, icon_button, note, sentence
from .session import Session

_TEXT: Place = ()
_TITLES = {"system": "Box and units", "run": "Time", "sites": "Membrane and springs"}
_TITLES |= {"particles": "Amounts"}
_MOST_ENTRIES_LISTED, _MOST_WARNINGS, _LONGEST_TEXT = 60, 8, 400_000
_MOST_IN_COLUMN = 16
_GROUPS = {"Reactions": "Particles", "Potentials": "Particles"}
_DESCRIPTION = Field("description", "text", "str", False, None, ())


def _title(section: str) -> str:
    return _TITLES.get(section, label_of(section).capitalize())


class BuildScreen:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._chosen: Place = ("system",)
        self._form: Form | None = None
        self._editor: MoleculeEditor | None = None
        self._listed: object = None
        self._document = session.workbench.document
        with box("screen build"):
            self._outline, self._main, self._checks = map(box, ("outline", "main", "checks"))
        session.redrawers.append(self.draw)
        session.listeners.append(self.refresh)
        self.draw()
        self.refresh()

    def _choose(self, place: Place) -> None:
        is_entry = len(place) > 1 and isinstance(place[1], int)
        self._chosen = place[: 1 + is_entry]
        self.draw()
        self.refresh()

    def draw(self) -> None:
        document = self._session.workbench.document
        if document is not self._document:
            self._document, self._chosen, self._editor = document, ("system",), None
        chosen, known = self._chosen, sections()
        if document.syntax_error or (chosen and chosen[0] not in known):
            chosen = _TEXT
        elif chosen and known[str(chosen[0])].is_list:
            count = len(tables_at(document.values, chosen[0]))
            chosen = (chosen[0], min(int((*chosen, 0)[1]), count - 1)) if count else ("system",)
        self._chosen = chosen
        if self._editor and chosen == ("molecules", self._editor.index):
            self._editor.draw()
        else:
            self._editor = self._form = None
            with self._main.clear():
                if chosen == _TEXT:
                    self._draw_text()
                else:
                    self._draw_entry(str(chosen[0]), chosen)
        self._draw_outline()

    def refresh(self) -> None:
        if shown := self._editor or self._form:
            shown.refresh()
        self._draw_outline()
        self._draw_checks()

    def _draw_text(self) -> None:
        document = self._session.workbench.document
        heading("The file as text")
        if len(document.text) > _LONGEST_TEXT:
            note("It is too long to be edited here. The forms still work.")
            return

        async def retype(text: str) -> None:
            await self._session.act(lambda: document.retype(text, _TEXT), redraws=False)

        ui.textarea(value=document.text, on_change=lambda event: retype(event.value)).props(
            "outlined debounce=500 spellcheck=false aria-label=text"
        ).classes("source")

    def _draw_entry(self, section: str, place: Place) -> None:
        entry = table_at(self._session.values, *place)
        variant = variant_of(section, entry)
        with box("line"):
            heading(_title(section) + (f": {variant.label}" if variant and variant.kind else ""))
            if len(place) > 1:
                ui.space()
                for label, icon, change in (
                    ("Copy", "content_copy", self._copy),
                    (
                        "Remove",
                        "delete_outline",
                        partial(remove_entry, section=section, index=int(place[1])),
                    ),
                ):
                    button(label, partial(self._session.edit, change), icon)
        if variant and section == "molecules":
            self._editor = MoleculeEditor(self._session, int(place[1]), variant)
            self._editor.draw()
            return
        self._form = form = Form(self._session)
        if variant:
            note(variant.about)
        form.banner(place)
        if section == "system":
            form.field(("description",), _DESCRIPTION)
        hidden = ["kind"] if variant and variant.kind else []
        form.fields(place, variant.fields if variant else (), hidden)

    def _copy(self, values: Values) -> None:
        copy_entry(values, section := str(self._chosen[0]), int(self._chosen[1]))
        self._chosen = section, len(values[section]) - 1

    async def _add(self, section: str, variant: Variant) -> None:
        def add(values: Values) -> None:
            add_entry(values, section, variant)
            self._chosen = section, len(values[section]) - 1

        await self._session.edit(add)

    def _draw_outline(self) -> None:
        values, verdict = self._session.values, self._session.workbench.verdict
        faulty = {problem.place[:n] for problem in verdict.problems for n in (1, 2)}
        lists = [name for name, section in sections().items() if section.is_list]
        titles = {name: list(map(title_of, tables_at(values, name))) for name in lists}
        if (listed := (titles, faulty, self._chosen)) == self._listed:
            return
        self._listed = listed

        def item(place: Place, title: str, classes: str) -> None:
            classes += " chosen" * (place == self._chosen) + " faulty" * (place in faulty)
            with ui.item(on_click=partial(self._choose, place)).classes(classes):
                ui.label(title)

        with self._outline.clear():
            for name in (name for name in sections() if name not in lists):
                item((name,), _title(name), "part")
            for name in lists:
                with box("part line" + " empty" * (not titles[name])):
                    ui.label(_title(name))
                    ui.space()
                    self._draw_adder(name)
                for index, title in enumerate(titles[name][:_MOST_ENTRIES_LISTED]):
                    item((name, index), title, "entry")
                if len(titles[name]) > _MOST_ENTRIES_LISTED:
                    choice(
                        f"all {len(titles[name]):,}",
                        dict(enumerate(titles[name])),
                        None,
                        with_input=True,
                        on_change=lambda event, name=name: self._choose((name, event.value or 0)),
                    )
            item(_TEXT, "The file as text", "part")

    def _draw_adder(self, section: str) -> None:
        variants, meaning = variants_of(section), f"Add to {_title(section).lower()}"
        if len(variants) == 1:
            icon_button("add", meaning, partial(self._add, section, variants[0]))
            return

        def fill() -> None:
            if menu.default_slot.children:
                return
            groups = list(dict.fromkeys(variant.group for variant in variants))
            is_long = len(variants) > _MOST_IN_COLUMN
            with menu, box("columns" if is_long else ""):
                for group in groups:
                    with box(""):
                        if is_long and len(groups) > 1:
                            heading(_GROUPS.get(group, group))
                        for variant in (variant for variant in variants if variant.group == group):
                            add = partial(self._add, section, variant)
                            ui.menu_item(variant.label, add).props["title"] = variant.about

        with icon_button("add", meaning, fill):
            menu = ui.menu().classes("kinds").props('anchor="top right" self="top left"')
            menu.props("transition-duration=0 max-height=90vh")

    def _draw_checks(self) -> None:
        verdict, values = self._session.workbench.verdict, self._session.values
        with self._checks.clear():
            with box("line verdict " + ("bad" if verdict.problems else "good")):
                ui.icon("error" if verdict.problems else "check_circle", size="20px")
                ui.label("The model needs mending" if verdict.problems else "The model is valid")
            for problem in verdict.problems:
                with ui.item(on_click=partial(self._choose, problem.place)).classes("remark bad"):
                    if place := problem.place:
                        entry = table_at(values, *place[:2]) if len(place) > 1 else {}
                        words = [_title(str(place[0])), *[title_of(entry)] * bool(entry)]
                        words += (
                            [label_of(str(place[-1]))]
                            * isinstance(place[-1], str)
                            * (len(place) > 1)
                        )
                        ui.label(", ".join(words)).classes("strong")
                    ui.label(sentence(problem.message))
            if verdict.size:
                note(verdict.size)
            if verdict.limits or verdict.chosen_step:
                heading("Time step")
                note(verdict.chosen_step)
            for limit in verdict.limits:
                with box("remark " + ("good" if limit.is_kept else "doubtful")):
                    side = "Within" if limit.is_kept else "Above"
                    ui.label(f"{side} the limit of {limit.time}").classes("strong")
                    ui.label(f"set by {limit.cause}")
            if verdict.warnings:
                heading("Warnings")
            for warning in verdict.warnings[:_MOST_WARNINGS]:
                ui.label(sentence(warning)).classes("remark doubtful")
            if (n_more := len(verdict.warnings) - _MOST_WARNINGS) > 0:
                note(f"There are {n_more:,} more, which `dd-iprd check` prints.")
