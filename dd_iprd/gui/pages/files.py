"""The dialogs that open, upload and save."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from nicegui import events, ui

from ...api.building.model_file import example_paths, read_model
from ...model.errors import InputError
from ..editing.document import Document
from ..folder import LARGEST_UPLOAD, MODEL_ENDINGS, UPLOAD_ENDINGS
from .parts import box, button, dialog, heading, note, text_input
from .session import Session

_MOST_LISTED = 300


def upload_button(
    session: Session, endings: tuple[str, ...], on_stored: Callable[[str], object]
) -> None:
    limit = f"at most {LARGEST_UPLOAD >> 20} MiB"

    async def receive(event: events.UploadEventArguments) -> None:
        async def store() -> None:
            data, folder = await event.file.read(), session.workbench.folder
            on_stored(await session.workbench.read(lambda: folder.receive(event.file.name, data)))

        await session.attempt(store())
        upload.reset()

    upload = ui.upload(
        label=f"Upload a file of {limit}",
        max_file_size=LARGEST_UPLOAD,
        auto_upload=True,
        on_upload=receive,
        on_rejected=lambda: session.tell(f"give a file of {limit}: {', '.join(endings)}.", True),
    ).props("flat bordered color=white text-color=primary")
    upload.props["accept"] = ",".join(endings)


def ask_to_open(session: Session, on_opened: Callable[[], object]) -> None:
    workbench = session.workbench

    async def take(make: Callable[[], Document]) -> None:
        if await session.act(lambda: setattr(workbench, "document", make())):
            window.close()
            on_opened()

    def offer(name: str, about: str, make: Callable[[], Document]) -> None:
        with ui.item(on_click=partial(take, make)).props("dense").classes("offer"):
            ui.label(name)
            note(about)

    def list_files(_: object = None) -> None:
        names = workbench.folder.files(*MODEL_ENDINGS)
        names += [str(Path(name).parent) for name in workbench.folder.files("param_global.xml")]
        with files.clear():
            for name in names[:_MOST_LISTED]:
                offer(name, "", partial(Document.open, workbench.folder, name))
            if not names:
                note("There is no model here yet.")

    with dialog("Open a model") as window:
        if workbench.document.has_edits:
            ui.label(
                f"The edits of {workbench.document.name} are not saved, and will be lost."
            ).classes("banner")
        with box("two"):
            with box("stack"):
                heading("Start from")
                with box("listing"):
                    offer("An empty model", "", partial(Document.new, workbench.folder))
                    for name, path in example_paths().items():
                        about = ""
                        with suppress(InputError):
                            about = str(read_model(path, {}).values.get("description", ""))
                        offer(name, about, partial(Document.example, workbench.folder, name))
            with box("stack"):
                heading("In the folder")
                files = box("listing")
                list_files()
                other = text_input("another file or folder", placeholder="its name, then Enter")
                other.on(
                    "keydown.enter",
                    lambda: take(lambda: Document.open(workbench.folder, other.value.strip())),
                )
                upload_button(session, UPLOAD_ENDINGS, list_files)
        note("The workbench reads TOML and SpringSaLaD files, and the folders of ReaDDy 1.")


async def save(session: Session) -> None:
    """Asks for a name if the model has none yet, or if its file cannot be replaced."""
    document = session.workbench.document
    if not document.has_file or not await _saved(session, document.name):
        ask_to_save(session)


async def _saved(session: Session, name: str) -> bool:
    if is_saved := await session.act(lambda: session.workbench.document.save(name), redraws=False):
        session.tell(f"saved {name}.")
    return is_saved


def ask_to_save(session: Session) -> None:
    async def confirm() -> None:
        typed = name.value.strip()
        if await _saved(session, typed if Path(typed).suffix else f"{typed}.toml"):
            window.close()

    with session.client, dialog("Save the model") as window:
        name = text_input("file name", session.workbench.document.name).props("autofocus")
        name.on("keydown.enter", confirm)
        note(f"In {session.workbench.folder.root}")
        with box("line end"):
            button("Cancel", window.close)
            button("Save file", confirm, is_main=True)
