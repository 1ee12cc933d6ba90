"""Runs a pipeline and its HTTP server until a signal or a failure ends them."""

import asyncio
import errno
import logging
import signal
from collections.abc import Callable

from aiohttp import web
from aiohttp.abc import AbstractAccessLogger

from kitwatch.errors import KitwatchError, UsageError
from kitwatch.live.http.routes import make_app
from kitwatch.live.interpreter import tune_for_joining
from kitwatch.live.pipeline import Pipeline
from kitwatch.settings.logs import start_log
from kitwatch.settings.schema import Settings

#: How many ports a Kafka run tries from the default one on, so that one command can be run again and again.
_SPARE_PORTS = 32

log = logging.getLogger(__name__)


class _RequestLog(AbstractAccessLogger):
    def log(self, request: web.BaseRequest, response: web.StreamResponse, time: float) -> None:
        log.debug("%s %a: %d in %.0f ms", request.method, request.raw_path, response.status, 1000 * time)


def serve(settings: Settings, make_pipeline: Callable[[], Pipeline]) -> int:
    """Returns the exit status. A failure is the log's last line. `make_pipeline` is called on the loop."""
    start_log(settings.log_level)
    tune_for_joining()
    status = 0
    try:
        asyncio.run(_serve(make_pipeline))
    except* (KitwatchError, OSError) as group:
        cause: BaseException = group
        while isinstance(cause, BaseExceptionGroup):
            cause = cause.exceptions[0]
        log.error("%s", cause)
        status = 2 if isinstance(cause, UsageError) else 1
    return status


async def _serve(make_pipeline: Callable[[], Pipeline]) -> None:
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
    pipeline = make_pipeline()
    runner = web.AppRunner(make_app(pipeline), access_log_class=_RequestLog, shutdown_timeout=1)
    await runner.setup()
    try:
        await _listen(runner, pipeline.settings)
        async with asyncio.TaskGroup() as tasks:
            running = tasks.create_task(pipeline.run())
            await stop.wait()
            log.info("stopping")
            await runner.cleanup()
            running.cancel()
    finally:
        await runner.cleanup()


async def _listen(runner: web.AppRunner, settings: Settings) -> None:
    spare = _SPARE_PORTS if settings.brokers and settings.port == Settings().port else 1
    for port in range(settings.port, settings.port + spare):
        try:
            await web.TCPSite(runner, settings.host, port).start()
        except OSError as error:
            problem = "it is in use; choose another --port" if error.errno == errno.EADDRINUSE else error
        else:
            host = f"[{settings.host}]" if ":" in settings.host else settings.host
            log.info("listening on http://%s:%d", host, runner.addresses[0][1])
            return
    raise KitwatchError(f"cannot listen on {settings.host}:{settings.port}: {problem}")
