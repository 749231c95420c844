"""What a request must pass before its body is parsed: who sends it, and its size."""

import hmac
import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cellsmith.dashboard.telemetry import MOST_BYTES, RefusedError

TOKEN_VARIABLE = "CELLSMITH_TOKEN"
FORWARDING = ("forwarded", "x-forwarded-for")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def refusal(error: RefusedError) -> JSONResponse:
    headers = {"WWW-Authenticate": "Bearer"} if error.status == 401 else None
    return JSONResponse({"cause": error.cause, "detail": str(error)}, error.status, headers)


class Guards:
    """Guards `/api`. The page and the API's description hold no data, and are open."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or not scope["path"].startswith("/api/"):
            return await self._app(scope, receive, send)
        try:
            self._check_sender(scope)
            waiting = await _whole_body(receive)
        except RefusedError as error:
            return await refusal(error)(scope, receive, send)

        async def again() -> Message:
            return waiting.pop(0) if waiting else await receive()

        return await self._app(scope, again, send)

    def _check_sender(self, scope: Scope) -> None:
        headers = Headers(scope=scope)
        if self._token:
            kind, _, given = headers.get("authorization", "").partition(" ")
            if kind.lower() == "bearer" and hmac.compare_digest(
                given.encode(), self._token.encode()
            ):
                return
            raise RefusedError(401, "token", "Send the token, as 'Authorization: Bearer TOKEN'.")
        # A proxy, or a web page whose name resolves to this machine, also arrives by loopback.
        try:
            named = urlsplit(f"//{headers.get('host', '')}").hostname or ""
        except ValueError:
            named = ""
        local = is_loopback((scope.get("client") or ("",))[0]) and is_loopback(named)
        if not local or any(name in headers for name in FORWARDING):
            advice = (
                f"Away from loopback a token is needed. Start the service with {TOKEN_VARIABLE}."
            )
            raise RefusedError(401, "token", advice)


async def _whole_body(receive: Receive) -> list[Message]:
    """Read the body and count it as it comes, since its stated length may be missing or false."""
    messages: list[Message] = []
    size = 0
    while not messages or messages[-1].get("more_body"):
        messages.append(await receive())
        if (size := size + len(messages[-1].get("body", b""))) > MOST_BYTES:
            raise RefusedError(413, "oversized", f"It is over {MOST_BYTES:,} bytes. Split it.")
    return messages
