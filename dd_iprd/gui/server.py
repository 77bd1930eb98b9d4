"""Starts the server on the loopback interface, prints its address and opens it."""

import os
import secrets
import signal
import socket
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import uvicorn
from fastapi import FastAPI
from nicegui import ui
from starlette.formparsers import MultiPartParser

from ..model.errors import InputError
from .folder import LARGEST_UPLOAD, Folder
from .guard import Guard
from .pages.downloads import add_routes
from .pages.page import Page
from .workbench import Workbench

_RECONNECT_SECONDS = 60.0  # a tunnel may stall


def serve(model: str | None, port: int, opens_browser: bool) -> None:
    """Returns after Ctrl-C."""
    workbench, token = Workbench.opening(model), secrets.token_urlsafe(24).replace("-", "_")
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise InputError(
            f"port {port} cannot be used ({os.strerror(error.errno or 0)}); choose another, or "
            "leave out --port."
        ) from None
    address = f"http://127.0.0.1:{listener.getsockname()[1]}/{token}/"
    config = uvicorn.Config(
        Guard(_application(workbench, token), token),
        log_level="warning",
        access_log=False,
        proxy_headers=False,
        timeout_graceful_shutdown=2,
    )
    for number in (signal.SIGTERM, signal.SIGHUP):  # so that they too leave nothing behind
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    with listener, ExitStack() as stack, suppress(KeyboardInterrupt):
        print(
            f"The workbench is at {address}\nIt keeps to the folder {workbench.folder.root}.\n"
            "Ctrl-C ends it, and its runs go on.",
            flush=True,
        )
        if opens_browser and _has_display():
            with suppress(OSError):
                stack.enter_context(_opened(address, workbench.folder))
        uvicorn.Server(config).run([listener])


def _application(workbench: Workbench, token: str) -> FastAPI:
    MultiPartParser.spool_max_size = 2 * LARGEST_UPLOAD  # or else it writes to /tmp

    @ui.page("/", response_timeout=60)
    async def page() -> None:
        await workbench.checked()
        Page(workbench)

    add_routes(workbench)
    application = FastAPI(openapi_url=None)
    ui.run_with(
        application,
        title="dd_iprd workbench",
        mount_path=f"/{token}",
        tailwind=False,
        binding_refresh_interval=None,
        reconnect_timeout=_RECONNECT_SECONDS,
        gzip_middleware_factory=None,
        show_welcome_message=False,
    )
    return application


def _has_display() -> bool:
    """Without one, a text browser would take over the terminal."""
    signs = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    return sys.platform == "darwin" or any(map(os.environ.get, signs))


@contextmanager
def _opened(address: str, folder: Folder) -> Iterator[None]:
    """By way of a private file, since anyone on the machine can read a browser's arguments."""
    descriptor, name = tempfile.mkstemp(".html", "workbench-", folder.root)
    with open(descriptor, "w") as file:
        file.write(f'<meta http-equiv="refresh" content="0;url={address}">')
    path = Path(name)
    threading.Thread(target=webbrowser.open, args=[path.as_uri()], daemon=True).start()
    removal = threading.Timer(_RECONNECT_SECONDS, path.unlink, [True])
    removal.start()
    try:
        yield
    finally:
        removal.cancel()
        path.unlink(missing_ok=True)
