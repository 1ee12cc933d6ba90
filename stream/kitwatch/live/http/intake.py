"""`POST /events`: JSON Lines in, and an account of the rejected lines out."""

import codecs
from typing import Any

from aiohttp import web

from kitwatch.errors import KitwatchError
from kitwatch.live.embedded.database import NotStored
from kitwatch.live.embedded.pipeline import Embedded
from kitwatch.live.http.access import refusal
from kitwatch.live.pipeline import Pipeline
from kitwatch.model.limits import MAX_REQUEST_BYTES, MAX_REQUEST_LINES

#: What this route needs of the server: the application's `handler_args`.
HANDLER_ARGS: dict[str, Any] = {}

_TOO_LARGE = (
    f"a request may hold {MAX_REQUEST_BYTES:,} bytes and {MAX_REQUEST_LINES:,} lines; nothing was stored. "
    "Split it, or use `kitwatch publish`"
)


async def post_events(pipeline: Pipeline, request: web.Request) -> web.Response:
    if not isinstance(pipeline, Embedded):
        return refusal(404, "this run reads its events from Kafka; use `kitwatch publish --brokers`")
    if (request.content_length or 0) > MAX_REQUEST_BYTES:
        return refusal(413, _TOO_LARGE)
    try:
        body = _utf8(await request.read())
    except web.HTTPRequestEntityTooLarge:
        return refusal(413, _TOO_LARGE)
    except (web.RequestPayloadError, UnicodeError, ConnectionError) as error:
        return refusal(400, f"the body cannot be read, and nothing was stored: {error}")
    if len(body) > MAX_REQUEST_LINES and max(body.count(b"\n"), body.count(b"\r")) > MAX_REQUEST_LINES:
        return refusal(413, _TOO_LARGE)

    await pipeline.ready.wait()
    try:
        receipt = await pipeline.ingest(body)
    except NotStored as error:
        return refusal(507, f"{error}. Nothing of this request was stored; send it again")
    except KitwatchError as error:
        return refusal(503, str(error))
    rejected = [
        {"line": line, "reason": reason, "detail": detail} for line, reason, detail in receipt.rejected
    ]
    return web.json_response({"accepted": receipt.accepted, "rejected": rejected})


def _utf8(body: bytes) -> bytes:
    if body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return body.decode("utf-16").encode()
    return body.removeprefix(codecs.BOM_UTF8)
