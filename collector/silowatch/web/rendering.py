"""Filling the templates. Every value is escaped."""

from collections.abc import Mapping
from datetime import tzinfo
from pathlib import Path
from urllib.parse import urlencode

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response

from silowatch import times


def link(route: str, **query: object) -> str:
    """Links are relative, so that a proxy may serve the page under any path."""
    given = {name: value for name, value in query.items() if value is not None}
    return f"{route}?{urlencode(given)}" if given else route


def html(
    template: str, *, status_code: int = 200, headers: Mapping[str, str] | None = None, **values: object
) -> HTMLResponse:
    return HTMLResponse(_TEMPLATES.get_template(template).render(values), status_code, headers)


def refusal(request: Request, error: HTTPException) -> Response:
    path = request.scope["path"]
    if path.endswith(".json"):
        return JSONResponse({"error": error.detail}, error.status_code, error.headers)
    return html(
        "refusal.html",
        status_code=error.status_code,
        headers=error.headers,
        problem=error.detail,
        root="../" * (path.count("/") - 1),
        silo=getattr(request.state, "form", {}).get("silo"),
    )


def _when(t_ms: int, now_ms: int, zone: tzinfo) -> str:
    """As little of the date as tells it from today's."""
    moment, now = times.from_ms(t_ms, zone), times.from_ms(now_ms, zone)
    if moment.date() == now.date():
        return f"{moment:%H:%M}"
    return f"{moment.day} {moment:%b %H:%M}" if moment.year == now.year else f"{moment.day} {moment:%b %Y}"


def _figure(value: float | None, decimals: int = 0) -> str:
    return "–" if value is None else f"{value:z.{decimals}f}"


_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.globals["link"] = link
_TEMPLATES.filters |= {"when": _when, "figure": _figure, "duration": times.duration_words}
