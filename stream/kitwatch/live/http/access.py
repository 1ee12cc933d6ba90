"""Who may ask for what, and the form of every answer.

On loopback the danger is a foreign web page in the user's own browser: it can send a request (so the
Origin is checked) or point its own name at 127.0.0.1 (so the Host is). Elsewhere a token is needed.
"""

import hmac
import ipaddress
import logging
import os
import secrets
from pathlib import Path
from urllib.parse import urlsplit

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from kitwatch.errors import KitwatchError
from kitwatch.settings.schema import Settings

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}

log = logging.getLogger(__name__)


def guard(settings: Settings) -> Middleware:
    local = is_loopback(settings.host)
    token = settings.token or (None if local else _own_token(Path(settings.data_dir)))

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "localhost")
        foreign_name = local and not is_loopback(_host_name(host))
        if foreign_name and token is None:
            return refusal(403, "this run answers only to localhost; behind a proxy, set a `token`")
        origin = request.headers.get("Origin")
        if origin is not None and origin.partition("://")[2].lower() != host.lower():
            return refusal(403, "requests from other sites' pages are refused")
        path = request.path
        private = path.startswith(("/api/", "/events")) or (foreign_name and path == "/metrics")
        if private and token is not None and not _bears(request, token):
            response = refusal(401, "send the token as `Authorization: Bearer TOKEN`")
            response.headers["WWW-Authenticate"] = "Bearer"
            return response
        return await handler(request)

    return check


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")


def answer(body: object, status: int = 200) -> web.Response:
    """`body` is JSON already if it is bytes."""
    data = body if isinstance(body, bytes) else msgspec.json.encode(body)
    return web.Response(body=data, status=status, content_type="application/json")


def refusal(status: int, message: str) -> web.Response:
    # The message may quote bytes that are no text, which only this encoder can escape.
    return web.json_response({"error": message}, status=status)


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _host_name(header: str) -> str:
    try:
        return urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return ""


def _bears(request: web.Request, token: str) -> bool:
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    matches = hmac.compare_digest(given.strip().encode(errors="replace"), token.encode())
    return matches and scheme.lower() == "bearer"


def _own_token(directory: Path) -> str:
    """Made on first use, and readable by this user alone."""
    path = directory / "token"
    try:
        directory.mkdir(parents=True, exist_ok=True)
        with open(os.open(path, os.O_RDWR | os.O_CREAT, 0o600), "r+", encoding="utf-8") as file:
            token = file.read().strip()
            if not token:
                file.write(token := secrets.token_urlsafe(24))
    except OSError as error:
        raise KitwatchError(f"off loopback a token is needed: set KITWATCH_TOKEN ({error})") from None
    log.warning("off loopback, /events and /api/ need a token; none is set, so the one in %s applies", path)
    return token
