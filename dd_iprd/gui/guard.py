"""Stands before the whole server, and lets through only its own page in its user's browser.

The token is the first part of every path. A cookie would not do, as a browser also sends it to
other people's servers on the same machine.
"""

import hmac
import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from .folder import LARGEST_UPLOAD

# Any port, since a tunnel may have another at its near end.
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?")
_FORM_OVERHEAD = 2**12
# Vue compiles its templates in the page. Nothing may be fetched from or sent to anywhere else.
_POLICY = (
    "default-src 'self'; script-src 'self' 'unsafe-inline' 'unsafe-eval'; "
    "style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; frame-ancestors 'none'; "
    "form-action 'none'; base-uri 'none'; object-src 'none'"
)
_HEADERS = {
    "content-security-policy": _POLICY,
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "cross-origin-resource-policy": "same-origin",
    "cross-origin-opener-policy": "same-origin",
}


class Guard:
    def __init__(self, app: ASGIApp, token: str) -> None:
        self.app, self._token = app, token.encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if scope["type"] == "lifespan":
            await self.app(scope, receive, send)
        elif (refusal := self._refusal(scope)) is None:
            scope["headers"] = [h for h in scope["headers"] if not h[0].startswith(b"x-forwarded")]
            await self.app(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await PlainTextResponse(refusal[1], refusal[0])(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        headers = Headers(scope=scope)
        host, first = headers.get("host", "").lower(), scope["path"][1:].partition("/")[0]
        if not _LOOPBACK.fullmatch(host):
            return 403, "The workbench answers only at 127.0.0.1 and localhost."
        if any(origin.lower() != f"http://{host}" for origin in headers.getlist("origin")):
            return 403, "The workbench answers only its own page."
        if not hmac.compare_digest(first.encode(errors="replace"), self._token):
            return 403, "Open the whole address that `dd-iprd gui` printed."
        if "transfer-encoding" in headers:
            return 411, "An upload must state its length."
        if int(headers.get("content-length", 0)) > LARGEST_UPLOAD + _FORM_OVERHEAD:
            return 413, f"An upload may have at most {LARGEST_UPLOAD >> 20} MiB."
        return None
