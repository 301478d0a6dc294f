"""Filling the templates. Every value is put in the page's language, and then escaped."""

import re
from collections.abc import Mapping
from contextvars import ContextVar
from datetime import tzinfo
from pathlib import Path
from urllib.parse import urlencode

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response

from silowatch import times
from silowatch.language import ENGLISH, Text, render, tr
from silowatch.sensing.kinds import GAUGES

PAGE_LANGUAGE = ContextVar("language", default=ENGLISH)  # of the request that is being answered
_SHORT_FORM = re.compile(r"alerts\.(notify|notify_maintenance)\[(\d+)\] (.+)")
_ROUTER_REFUSALS = {"Not Found": "refusal.not-found", "Method Not Allowed": "refusal.method"}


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
        problem=tr(_ROUTER_REFUSALS[error.detail]) if error.detail in _ROUTER_REFUSALS else error.detail,
        root="../" * (path.count("/") - 1),
        silo=getattr(request.state, "form", {}).get("silo"),
    )


def _when(t_ms: int, now_ms: int, zone: tzinfo) -> str:
    """As little of the date as tells it from today's."""
    moment, now = times.from_ms(t_ms, zone), times.from_ms(now_ms, zone)
    key = "time.this-year" if moment.year == now.year else "time.other-year"
    return tr("time.clock" if moment.date() == now.date() else key, at=moment)


def _figure(value: float | None, decimals: int = 0) -> str:
    return "–" if value is None else tr("number.fixed", value=value, decimals=decimals)


def _recipient(name: str) -> str:
    """One in a short form has no name of its own. Logs and programs know it by its key in farm.toml."""
    if not (keyed := _SHORT_FORM.fullmatch(name)):
        return name
    key = "alerts.recipient" if keyed[1] == "notify" else "alerts.maintenance-recipient"
    return tr(key, number=int(keyed[2]) + 1, service=keyed[3])


def _translated(value: str) -> str:
    return render(value, PAGE_LANGUAGE.get()) if isinstance(value, Text) else value


_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    finalize=_translated,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.globals |= {"link": link, "tr": tr, "language": PAGE_LANGUAGE.get, "gauge_names": list(GAUGES)}
_TEMPLATES.filters |= {
    "when": _when,
    "figure": _figure,
    "duration": times.duration_words,
    "recipient": _recipient,
}
_TEMPLATES.filters |= {"translated": _translated, "state": lambda name: tr(f"state.{name}".replace(" ", "_"))}
