"""One open page: how its screens make edits, and learn of their outcome."""

from collections.abc import Awaitable, Callable
from typing import TypeVar

from nicegui import ui

from ...model.errors import InputError, SimulationError
from ..editing.values import Values
from ..workbench import Workbench
from .parts import sentence

T = TypeVar("T")


class Session:
    def __init__(self, workbench: Workbench) -> None:
        self.workbench, self.client = workbench, ui.context.client
        self.redrawers: list[Callable[[], None]] = []
        """Called when the forms no longer fit the model."""
        self.listeners: list[Callable[[], None]] = []
        """Called when there is a new verdict."""
        self._seen, self._n_pending = workbench.document.revision, 0

    @property
    def values(self) -> Values:
        return self.workbench.document.values

    def tell(self, message: str, is_error: bool = False) -> None:
        with self.client:
            colour = "negative" if is_error else "dark"
            ui.notify(
                sentence(message), color=colour, multi_line=True, timeout=7000 if is_error else 2000
            )

    async def attempt(self, work: Awaitable[object]) -> bool:
        """Whether it went well. Otherwise the user is told why not."""
        try:
            await work
        except (InputError, SimulationError) as error:
            self.tell(str(error), is_error=True)
        except OSError as error:
            self.tell(f"{error.filename or 'a file'} cannot be used ({error.strerror}).", True)
        else:
            return True
        return False

    async def act(self, action: Callable[[], object], redraws: bool = True) -> bool:
        """For whatever changes the document. Returns whether it did not fail."""

        def guarded() -> None:
            if self._seen != self.workbench.document.revision:
                raise InputError("the model was changed in another tab; try again.")
            try:
                action()
            finally:
                self._seen = self.workbench.document.revision

        self._n_pending += 1
        try:
            is_done = await self.attempt(self.workbench.edit(guarded))
        finally:
            self._n_pending -= 1
        if redraws and is_done:
            self._call(self.redrawers)
        if not self._n_pending and await self.workbench.checked() and not self._n_pending:
            self._call(self.listeners)
        return is_done

    async def edit(
        self, change: Callable[[Values], object], field: object = None, redraws: bool = True
    ) -> bool:
        return await self.act(lambda: self.workbench.document.edit(change, field), redraws)

    async def follow_other_tabs(self) -> None:
        if not self._n_pending and self._seen != self.workbench.document.revision:
            self._seen = self.workbench.document.revision
            await self.act(lambda: None)

    def _call(self, functions: list[Callable[[], None]]) -> None:
        with self.client:
            for function in functions:
                function()
