"""The page's routes."""

from collections.abc import Callable

from starlette.applications import Starlette
from starlette.responses import PlainTextResponse
from starlette.routing import Route
from starlette.types import ASGIApp

from silowatch.farm import Farm


def make_app(farm: Callable[[], Farm], password: str | None, clock: Callable[[], int]) -> ASGIApp:
    return Starlette(routes=[Route("/healthz", lambda _: PlainTextResponse("ok\n"))])
