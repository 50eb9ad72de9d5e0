"""Token, Host and Origin checks for the editor's server."""

from __future__ import annotations

import secrets

from starlette.datastructures import Headers, MutableHeaders, QueryParams
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LARGEST_REQUEST = 5_000_000
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    """The first page has the token in its query. All else has it as the first step of its path,
    which modules pass on to those that they import; a cookie would go to every port.
    """

    def __init__(self, app: ASGIApp, host: str, token: str) -> None:
        self.app, self.host, self.token = app, host, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        refusal = self._refusal(scope)
        app = PlainTextResponse(*refusal) if refusal else self.app
        await app(scope, receive, with_headers)

    def _refusal(self, scope: Scope) -> tuple[str, int] | None:
        headers, path = Headers(scope=scope), scope["path"]
        given = QueryParams(scope["query_string"]).get("token", "")
        given = given if path == "/" else path.removeprefix("/").partition("/")[0]
        if headers.getlist("host") != [self.host]:
            return f"This editor answers only at {self.host}.", 403
        if headers.getlist("origin") not in ([], [f"http://{self.host}"]):
            return "This editor answers only its own page.", 403
        if not secrets.compare_digest(given.encode(errors="replace"), self.token.encode()):
            return "Open the whole address that estiflow edit printed, with its token.", 403
        if "transfer-encoding" in headers:
            return "A request must state its length.", 411
        if int(headers.get("content-length", "0")) > LARGEST_REQUEST:
            return f"A request may have up to {LARGEST_REQUEST:,} bytes.", 413
        return None
