"""Serving the status page beside the collector."""

import asyncio
import logging
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress

import uvicorn

from silowatch import times
from silowatch.errors import InputError, ServiceError
from silowatch.farm import Farm
from silowatch.secrets import page_password
from silowatch.web.app import make_app
from silowatch.web.connections import TimedConnection

_STOP_WAIT_S = 1
_MAX_HEAD_BYTES = 32 * 1024
_MAX_CONNECTIONS = 200
_RETRY_S = 2.0
_TICK_S = 5.0

_log = logging.getLogger(__name__)


class _QuietServer(uvicorn.Server):
    """Uvicorn wakes ten times a second to see whether it should stop. This one is told."""

    _waiting: tuple[asyncio.AbstractEventLoop, asyncio.Event] | None = None

    async def main_loop(self) -> None:
        self._waiting = asyncio.get_running_loop(), (stopping := asyncio.Event())
        while not await self.on_tick(0):  # which renews the Date header
            with suppress(TimeoutError):
                await asyncio.wait_for(stopping.wait(), _TICK_S)

    def stop(self) -> None:
        self.should_exit = True
        if self._waiting:
            with suppress(RuntimeError):  # its loop has ended
                self._waiting[0].call_soon_threadsafe(self._waiting[1].set)


@contextmanager
def serve_page(farm: Callable[[], Farm], *, clock: Callable[[], int] = times.now_ms) -> Iterator[str]:
    """Serve the page on a thread of its own, and yield its address. `farm` gives the current settings."""
    host, port = farm().web.host, farm().web.port
    settings = uvicorn.Config(
        make_app(farm, page_password(farm()), clock),
        loop="asyncio",
        http=TimedConnection,
        h11_max_incomplete_event_size=_MAX_HEAD_BYTES,
        limit_concurrency=_MAX_CONNECTIONS,
        backlog=_MAX_CONNECTIONS,  # also how many file handles a burst takes before any is hung up on
        ws="none",
        lifespan="off",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        timeout_graceful_shutdown=_STOP_WAIT_S,
    )
    log = logging.getLogger("uvicorn.error")
    log.setLevel(logging.ERROR)  # it warns of every malformed request
    server = _QuietServer(settings)
    with closing(_listen(host, port)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],), name="page", daemon=True)
        thread.start()
        try:
            yield _address(host, port)
        finally:
            log.setLevel(logging.CRITICAL)  # a download that is cut off now is no fault
            server.stop()
            thread.join(2 * _STOP_WAIT_S)


@contextmanager
def keep_page_served(farm: Callable[[], Farm]) -> Iterator[None]:
    """Serve the page as soon as its address can be had. The walls are watched meanwhile."""
    page_password(farm())  # a mistake in the settings, which waiting would not mend
    stopping = threading.Event()

    def serve() -> None:
        logged = None
        while not stopping.is_set():
            try:
                with serve_page(farm) as address:
                    _log.info("the status page is at %s", address)
                    stopping.wait()
            except (ServiceError, InputError) as error:
                if str(error) != logged:
                    _log.error("%s; going on without the status page, and trying again", error)
                logged = str(error)
                stopping.wait(_RETRY_S)

    thread = threading.Thread(target=serve, name="page keeper", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join(3 * _STOP_WAIT_S)


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        reason = str(error.strerror or error).partition(" (")[0].lower()
        raise ServiceError(
            f"cannot serve the page on {host} port {port} ({reason}); choose another web.port or web.host"
        ) from None


def _address(host: str, port: int) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
