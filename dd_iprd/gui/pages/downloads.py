"""What the page fetches by address: tables, the viewer's script, and frames."""

import itertools
import re
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

from nicegui import app, ui
from starlette.background import BackgroundTask
from starlette.responses import FileResponse, PlainTextResponse, Response

from ...analysis.tables import Table
from ...formats.csv_folder import write_table
from ...model.errors import InputError
from ...view import viewer
from ...view.scene import Scene
from ..workbench import Workbench

T = TypeVar("T")

_MOST_KEPT = 32

_numbers = itertools.count()
_tables: dict[int, tuple[str, Callable[[], Iterable[Table]]]] = {}
_scenes: dict[int, Scene] = {}


def _keep(kept: dict[int, T], item: T) -> int:
    kept[number := next(_numbers)] = item
    if len(kept) > _MOST_KEPT:
        del kept[min(kept)]
    return number


def download_table(name: str, pieces: Callable[[], Iterable[Table]]) -> None:
    file_name = re.sub(r"[^\w.+-]+", "_", name).strip("._")[:100] + ".csv"
    ui.download.from_url(f"/tables/{_keep(_tables, (file_name, pieces))}", file_name)


def frames_address(scene: Scene) -> str:
    return f"frames/{_keep(_scenes, scene)}"


def add_routes(workbench: Workbench) -> None:
    async def answer(make: Callable[[], Response]) -> Response:
        try:
            return await workbench.read(make)
        except KeyError:
            return PlainTextResponse("This is out of date; reload the page.", 404)
        except (InputError, OSError) as error:
            return PlainTextResponse(str(error), 400)

    @app.get("/viewer.js")
    async def script() -> Response:
        return await answer(lambda: Response(viewer.script(), media_type="text/javascript"))

    @app.get("/frames/{number}/{index}")
    async def frame(number: int, index: int) -> Response:
        kind = "application/octet-stream"
        return await answer(lambda: Response(viewer.frame(_scenes[number], index), media_type=kind))

    @app.get("/tables/{number}")
    async def table(number: int) -> Response:
        def write() -> Response:
            name, pieces = _tables[number]
            scratch = tempfile.TemporaryDirectory(prefix=".draft", dir=workbench.folder.root)
            write_table(path := Path(scratch.name, name), pieces())
            return FileResponse(path, filename=name, background=BackgroundTask(scratch.cleanup))

        return await answer(write)
