"""The page's routes. docs/web.md lists them."""

import logging
import sqlite3
from collections.abc import Callable
from pathlib import Path

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from silowatch.errors import InputError
from silowatch.farm import Farm
from silowatch.language import tr
from silowatch.web.access import Access
from silowatch.web.actions import Actions
from silowatch.web.download import Download
from silowatch.web.entries import Summaries
from silowatch.web.guard import Guard
from silowatch.web.pages import Pages
from silowatch.web.rendering import refusal

_log = logging.getLogger(__name__)


def make_app(farm: Callable[[], Farm], password: str | None, clock: Callable[[], int]) -> ASGIApp:
    summaries = Summaries()
    pages, actions = Pages(farm, clock, summaries), Actions(farm, clock, summaries)
    app = Starlette(
        routes=[
            Route("/", pages.home),
            Route("/wall", pages.wall),
            Route("/filling", pages.filling),
            Route("/history", pages.history),
            Route("/status.json", pages.status),
            Route("/export.csv", Download(farm, clock, summaries), methods=["GET"]),
            Route("/log", actions.log, methods=["POST"]),
            Route("/undo", actions.undo, methods=["POST"]),
            Route("/acknowledge", actions.acknowledge, methods=["POST"]),
            Route("/healthz", pages.health),
            Mount("/static", StaticFiles(directory=Path(__file__).with_name("static"))),
        ],
        middleware=[Middleware(GZipMiddleware, compresslevel=1)],
        exception_handlers=dict.fromkeys((HTTPException, InputError, sqlite3.OperationalError), _refuse),
    )
    app.router.redirect_slashes = False
    # A browser shares cookies between the ports of a host, and two collectors may share a host.
    cookie_name = f"silowatch-{farm().web.port}"
    return Guard(app, Access(password, farm().site.name, clock), cookie_name, lambda: farm().site.language)


def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return refusal(request, error)
    if isinstance(error, InputError):
        key = "refusal.not-saved" if request.method == "POST" else "refusal.not-shown"
        return refusal(request, HTTPException(400, tr(key, problem=error.args[0])))
    _log.error("the page cannot use the journal: %s", error)
    return refusal(request, HTTPException(503, tr("refusal.journal", problem=str(error))))
