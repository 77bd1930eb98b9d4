"""What all pages of one server share. So a page can be reloaded without losing anything."""

import asyncio
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Self, TypeVar

from ..api.building.model_file import example_paths, find_model
from .editing.document import Document
from .editing.verdict import Verdict, judge
from .folder import Folder
from .runs.jobs import Jobs

T = TypeVar("T")


class Workbench:
    def __init__(self, folder: Folder, document: Document) -> None:
        self.folder, self.document, self.jobs = folder, document, Jobs(folder)
        self.verdict = Verdict()
        self._judged = -1
        # One thread makes all edits and checks, which keeps them in order.
        self._editor, self._reader = ThreadPoolExecutor(1), ThreadPoolExecutor(1)

    @classmethod
    def opening(cls, model: str | None) -> Self:
        """The folder is the current one or, for a model that lies elsewhere, that model's."""
        folder = Folder(Path.cwd())
        if model is None:
            return cls(folder, Document.new(folder))
        if (found := Path(find_model(model))) != Path(model) and model in example_paths():
            return cls(folder, Document.example(folder, model))
        if not folder.holds(found):
            folder = Folder(Path(os.path.realpath(found)).parent)
        return cls(folder, Document.open(folder, os.path.realpath(found)))

    async def edit(self, action: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._editor, action)

    async def read(self, action: Callable[[], T]) -> T:
        """For stored runs, which must not hold up the edits."""
        return await asyncio.get_running_loop().run_in_executor(self._reader, action)

    async def checked(self) -> bool:
        """Renews the verdict, and tells whether no edit has come in meanwhile."""

        def check() -> None:
            if self._judged != (revision := self.document.revision):
                self.verdict, self._judged = judge(self.document), revision

        await self.edit(check)
        return self._judged == self.document.revision
