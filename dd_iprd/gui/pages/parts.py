"""Small elements that all screens use."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from nicegui import ui

from ...analysis.tables import Table

_MOST_ROWS, _MOST_COLUMNS = 200, 40
_PRONOUNS = ("there", "this", "it", "nothing")


def box(classes: str) -> ui.element:
    return ui.element("div").classes(classes)


def heading(text: str) -> ui.label:
    return ui.label(text).classes("heading")


def note(text: str) -> ui.label:
    return ui.label(text).classes("note")


def button(
    text: str, action: Callable[..., Any], icon: str | None = None, is_main: bool = False
) -> ui.button:
    looks = "unelevated" if is_main else "flat"
    return ui.button(text, on_click=action, icon=icon).props(f"no-caps dense no-wrap {looks}")


def icon_button(icon: str, meaning: str, action: Callable[..., Any] | None = None) -> ui.button:
    made = ui.button(on_click=action, icon=icon, color=None).props("flat dense round size=sm")
    made.props["aria-label"] = made.props["title"] = meaning
    return made


def text_input(label: str, value: str = "", **options: Any) -> ui.input:
    looks = "dense outlined stack-label hide-bottom-space no-error-icon spellcheck=false"
    return ui.input(label, value=value, **options).props(f"{looks} autocomplete=off")


def choice(label: str, options: list[Any] | dict[Any, str], value: Any, **more: Any) -> ui.select:
    looks = "dense outlined stack-label hide-bottom-space no-error-icon options-dense"
    return ui.select(options, label=label, value=value, **more).props(looks)


def sentence(message: str) -> str:
    """Messages begin in lower case, to follow a file's name. A key keeps its own spelling."""
    first, _, rest = message.partition(" ")
    is_key = not first.isalpha() or (rest.startswith(("is ", "has ")) and first not in _PRONOUNS)
    return message if is_key else message[:1].upper() + message[1:]


@contextmanager
def dialog(title: str) -> Iterator[ui.dialog]:
    """It opens at once, and is gone when it closes."""
    with ui.context.client.content:
        made = ui.dialog().props("transition-duration=0")
    with made, ui.card().classes("dialog"):
        heading(title)
        yield made
    made.on("hide", made.delete)
    made.open()


def table_view(table: Table) -> None:
    shown, n_rows = table[:_MOST_COLUMNS], len(table[0][1])

    def cell(value: object) -> object:
        return f"{value:.5g}" if isinstance(value, float) else "" if value is None else str(value)

    columns = [
        {"name": f"c{k}", "field": f"c{k}", "label": label, "align": "left"}
        for k, (label, _) in enumerate(shown)
    ]
    cells = zip(*(values[:_MOST_ROWS].tolist() for _, values in shown), strict=True)
    rows = [
        {"id": n} | {f"c{k}": cell(x) for k, x in enumerate(row)} for n, row in enumerate(cells)
    ]
    ui.table(rows=rows, columns=columns).props("dense flat bordered").classes("numbers")
    if n_rows > _MOST_ROWS or len(table) > _MOST_COLUMNS:
        note("This is its beginning. The download has all of it.")
