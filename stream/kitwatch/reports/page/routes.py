"""The live page's routes. docs/page.md describes them."""

import asyncio
import time
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import msgspec
from aiohttp import web

from kitwatch.indices.plant import Plant
from kitwatch.model.times import SECOND
from kitwatch.reports.json import overview
from kitwatch.reports.json.detail import detail
from kitwatch.reports.json.search import search, timeline
from kitwatch.reports.json.static_report import Fields, Query, StaticReport
from kitwatch.reports.json.status import status_fields
from kitwatch.reports.json.trends import trend
from kitwatch.reports.page.assets import MEDIA_TYPES, STATIC, static_files
from kitwatch.reports.source import Source

_View: TypeAlias = Callable[[StaticReport, Query], Fields | None]

_VIEWS: list[_View] = [
    overview.outline,
    overview.overview,
    overview.ranking,
    overview.backlog,
    overview.alerts,
    overview.attention,
    trend,
    detail,
    search,
]
#: Answers about an unchanged plant are kept, up to this many.
_REMEMBERED = 64
#: Answers that were not cheap outlast a change, for as long as holds their cost to this share of a core.
_CHEAP_SECONDS, _CPU_SHARE, _LONGEST_SECONDS = 0.1, 0.05, 10


def routes(source: Source) -> list[web.RouteDef]:
    api = _Api(source)
    return [
        web.get("/", partial(_file, "index.html")),
        *(web.get(f"/static/{name}", partial(_file, name)) for name in static_files()),
        web.get("/api/status", api.status),
        web.get("/api/timeline", api.timeline),
        *(web.get(f"/api/{view.__name__}", partial(api.answer, view)) for view in _VIEWS),
    ]


class _Api:
    """Works in another thread, on one view at a time: no number of screens can crowd out the join."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._turn = asyncio.Lock()
        self._held: tuple[object, StaticReport] | None = None
        self._answers: dict[tuple[_View, Query], bytes | None] = {}
        #: When the still was made, and the CPU seconds spent on it since.
        self._held_at = self._spent = 0.0

    async def status(self, _: web.Request) -> web.Response:
        return _json(status_fields(self._source, time.time()))

    async def timeline(self, request: web.Request) -> web.Response:
        """The history outlasts a kit's events, and then still has its outcome."""
        held, name = None, request.query.get("name")
        if name and self._source.plant() is not None:
            try:
                held = await self._source.kit(name)
            except TimeoutError:
                return _json({"error": "the broker did not answer in time"}, 503)
        return await self.answer(timeline, request) if held is None else _json(held)

    async def answer(self, view: _View, request: web.Request) -> web.Response:
        try:
            given = {name: value for name, value in request.query.items() if value}
            query = msgspec.convert(given, Query, strict=False)
        except msgspec.ValidationError as error:
            return _json({"error": f"bad query: {error}"}, 400)
        async with self._turn:
            if (plant := self._source.plant()) is None:
                return _json({"error": status_fields(self._source, time.time())["why"]}, 503)
            still = self._still(plant)
            if (view, query) not in self._answers:
                if len(self._answers) >= _REMEMBERED:
                    self._answers.clear()
                self._answers[view, query] = await asyncio.to_thread(self._encoded, view, still, query)
            body = self._answers[view, query]
        return _json({"error": f"nothing is known of {query.name!r}"}, 404) if body is None else _json(body)

    def _still(self, plant: Plant) -> StaticReport:
        # `version` follows only the completed kits and the clock.
        counts = plant.records, plant.cancelled, len(plant.attention.future), plant.silence // (10 * SECOND)
        stamp = plant, plant.version, plant.open, list(plant.alerts), counts
        lasts = min(self._spent / _CPU_SHARE, _LONGEST_SECONDS) if self._spent > _CHEAP_SECONDS else 0
        if self._held is None or (self._held[0] != stamp and time.monotonic() >= self._held_at + lasts):
            self._held, self._held_at, self._spent = (stamp, StaticReport(plant)), time.monotonic(), 0.0
            self._answers.clear()
        return self._held[1]

    def _encoded(self, view: _View, still: StaticReport, query: Query) -> bytes | None:
        started = time.thread_time()
        fields = view(still, query)
        self._spent += time.thread_time() - started
        return None if fields is None else msgspec.json.encode(fields)


def _json(body: Fields | bytes, status: int = 200) -> web.Response:
    data = body if isinstance(body, bytes) else msgspec.json.encode(body)
    headers = {"Cache-Control": "no-store"}
    return web.Response(body=data, status=status, content_type="application/json", headers=headers)


async def _file(name: str, _: web.Request) -> web.FileResponse:
    path = STATIC / name
    headers = {"Content-Type": MEDIA_TYPES[path.suffix], "Cache-Control": "no-cache"}
    return web.FileResponse(path, headers=headers)
