"""The page: its bar, and its three screens."""

from pathlib import Path

from nicegui import events, ui

from ..workbench import Workbench
from .build_screen import BuildScreen
from .files import ask_to_open, ask_to_save, save
from .look_screen import LookScreen
from .parts import box, button, icon_button
from .run_screen import RunScreen
from .session import Session

_GLANCE_SECONDS = 1.0


class Page:
    def __init__(self, workbench: Workbench) -> None:
        self._workbench, self._session = workbench, Session(workbench)
        session = self._session
        ui.colors(primary="#1769aa", negative="#c0392b")
        ui.add_css(Path(__file__).with_name("page.css"))
        with box("bar"):
            ui.label("dd_iprd").classes("brand")
            with ui.tabs().props("dense no-caps") as self._tabs:
                for name in ("Build", "Run", "Look"):
                    ui.tab(name)
            self._tabs.value = "Build"
            self._tabs.on_value_change(self._turn)
            ui.space()
            self._name = ui.label().classes("file-name")
            self._undo = icon_button("undo", "Undo", lambda: session.act(workbench.document.undo))
            self._redo = icon_button("redo", "Redo", lambda: session.act(workbench.document.redo))
            button(
                "Open",
                lambda: ask_to_open(session, lambda: self._tabs.set_value("Build")),
                "folder_open",
            )
            button("Save as", lambda: ask_to_save(session))
            button("Save", lambda: save(session), "save", is_main=True)
        self._screens = {name: box("holder") for name in ("Build", "Run", "Look")}
        with self._screens["Build"]:
            BuildScreen(session)
        with self._screens["Run"]:
            self._run = RunScreen(session, self._look_at)
        with self._screens["Look"]:
            self._look = LookScreen(session)
        self._wanted: str | None = None
        self._show_screen()
        self._show_file()
        session.listeners.append(self._show_file)
        ui.keyboard(self._on_key, repeating=False, ignore=["input", "textarea"])
        ui.timer(_GLANCE_SECONDS, self._glance)

    def _show_file(self) -> None:
        document = self._workbench.document
        self._name.text = document.name + ("" if document.is_saved else " (not saved)")
        self._undo.enabled, self._redo.enabled = document.can_undo, document.can_redo

    def _show_screen(self) -> None:
        for name, screen in self._screens.items():
            screen.visible = name == self._tabs.value

    async def _turn(self) -> None:
        self._show_screen()
        if self._tabs.value == "Run":
            await self._run.renew()
        elif self._tabs.value == "Look":
            wanted, self._wanted = self._wanted, None
            await self._look.open(wanted)

    def _look_at(self, result: str) -> None:
        self._wanted, self._tabs.value = result, "Look"

    async def _glance(self) -> None:
        await self._session.follow_other_tabs()
        if self._tabs.value == "Run" and self._session.client.has_socket_connection:
            await self._run.renew()

    async def _on_key(self, event: events.KeyEventArguments) -> None:
        is_command = event.modifiers.ctrl or event.modifiers.meta
        if event.action.keydown and is_command and event.key.name.lower() == "z":
            document = self._workbench.document
            await self._session.act(document.redo if event.modifiers.shift else document.undo)
