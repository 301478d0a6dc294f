"""What a bought sensor's message says: its time and each channel's raw value. See docs/bought-sensors.md."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from silowatch.farm import Source
from silowatch.messages import MAX_CONTAINERS, MalformedMessage
from silowatch.times import to_ms

MAX_PAYLOAD_BYTES = 64 * 1024

# Where a network server puts the device's decoded fields, the time and the port.
_ENVELOPES = {
    "ttn": ("uplink_message.decoded_payload.", "received_at", "uplink_message.f_port"),
    "chirpstack": ("object.", "time", "fPort"),
}
_TIME_FIELDS = ("Time", "time", "timestamp")
_FIRST_UNIX_MS = 1e11  # as seconds, this would be after the year 5000
_LARGEST_RAW = 1e15  # as for a board
# Only these units, since other letters may be part of the number, as in "0xFF" or "2k".
_UNITS = "mm|cm|m|mA|mV|V|Pa|hPa|kPa|mbar|bar|%|°|°C|deg"
_NUMBER_AND_UNIT = re.compile(rf"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?) ?(?:{_UNITS})?", re.ASCII)
_NO_VALUE = {"nan", "inf", "none", "null", "unknown", "unavailable"}
# Dragino's decoder gives a depth of 0 for any current up to 4 mA, so a dead probe would be a dry silo.
_LOOP_OF = {"Water_deep_cm": "IDC_intput_mA"}
_LOOP_MA = (3.6, 21.0)
_LISTED_FIELDS = 20
_LONGEST_PATH = 256  # each value under a path holds a copy of it


@dataclass(frozen=True)
class Report:
    raw: dict[str, float | None]  # by channel. None is a failed reading
    t_ms: int | None = None  # the message's own, if it says what instant it means
    stamped: bool = False  # it has a time of some sort, so the same bytes again are the same reading
    misfit: str | None = None  # why some channels are left out
    refusals: tuple[str, ...] = ()  # the numbers that count as failed readings, and why


def read_report(source: Source, payload: bytes, *, simulated: bool = False) -> Report:
    """Raises `MalformedMessage` if no channel can be looked for. A `simulated` farm takes test messages."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise MalformedMessage(f"{len(payload)} bytes is over the limit of {MAX_PAYLOAD_BYTES}")
    try:
        text = payload.decode("utf-8-sig")
    except UnicodeDecodeError:
        if source.format == "chirpstack":
            raise MalformedMessage("not JSON; set json=true in ChirpStack's MQTT integration") from None
        text = payload.decode("cp1252", "replace")  # a small device's own "°C" must not cost the reading
    text = text.strip("\0 \t\r\n")
    if source.format == "number":
        return _plain_number(source, text)
    fields = _parse(text)
    if source.format == "json":
        stamps = [fields[name] for name in _TIME_FIELDS if fields.get(name)]
        return _report(source, fields, stamps[0] if stamps else None)

    prefix, time_field, port_field = _ENVELOPES[source.format]
    if fields.get("simulated") is True and not simulated:
        raise MalformedMessage("a test from the network's console, and no reading")
    decoded = {name.removeprefix(prefix): value for name, value in fields.items() if name.startswith(prefix)}
    if decoded:
        return _report(source, decoded, fields.get(time_field))
    if fields.get(port_field):
        raise MalformedMessage(
            "an uplink with no decoded fields; give the device a payload decoder that works"
        )
    if time_field in fields and any(
        name.startswith(("uplink_message.", "rxInfo.", "fCnt")) for name in fields
    ):
        return Report({})  # port 0 is the network's own traffic
    raise MalformedMessage(f'not an uplink in the format "{source.format}"; {_listed(fields)}')


def _plain_number(source: Source, text: str) -> Report:
    if (number := math.nan if text.lower().lstrip("+-") in _NO_VALUE else _number(text)) is None:
        fields = ""
        with suppress(MalformedMessage):
            fields = f'; for format = "json", {_listed(_parse(text))}'
        raise MalformedMessage(f"expected a number, got {_quoted(text)}{fields}")
    return _report(source, {channel.field or "": number for channel in source.channels.values()}, None)


def _report(source: Source, fields: dict[str, Any], stamp: object) -> Report:
    raw: dict[str, float | None] = {}
    misfits, refusals = [], []
    for name, channel in source.channels.items():
        field = channel.field or ""
        if field not in fields:
            misfits.append(f"no field {field}")
        elif (number := _field_number(fields[field])) is None:
            misfits.append(f"{field} is {_quoted(fields[field])}, not a number")
        elif not abs(number) <= _LARGEST_RAW:
            raw[name] = None
        else:
            loop_ma = _number(fields.get(_LOOP_OF[field])) if field in _LOOP_OF else None
            outside = _outside(number, channel.valid) or _outside(loop_ma, _LOOP_MA)
            raw[name] = None if outside else number
            refusals += [f"{name}: {outside}"] if outside else []
    misfit = "; ".join([*misfits, _listed(fields)]) if misfits else None
    return Report(raw, _time_ms(stamp), stamp is not None, misfit, tuple(refusals))


def _parse(text: str) -> dict[str, Any]:
    """Each value by its dotted path."""
    # A network server lists every gateway that heard the uplink, with a few objects for each.
    if text.count("[") + text.count("{") > 2 * MAX_CONTAINERS:
        raise MalformedMessage(f"more than {2 * MAX_CONTAINERS} lists and objects")
    try:
        # Tasmota and Arduino's libraries write a failed reading as a bare nan.
        document = json.loads(
            re.sub(r"(?<=[:,\[])\s*-?(?:nan|inf)(?=\s*[,}\]])", "NaN", text), parse_int=float
        )
    except ValueError as error:
        raise MalformedMessage(f"not JSON: {error}") from None
    if not isinstance(document, dict | list):
        raise MalformedMessage(f'no fields, only {_quoted(text)}; a bare number is format = "number"')
    return dict(_leaves(document, ""))


def _leaves(branch: dict[str, Any] | list[Any], path: str) -> Iterator[tuple[str, Any]]:
    for key, value in branch.items() if isinstance(branch, dict) else enumerate(branch):
        if not isinstance(value, dict | list):
            yield f"{path}{key}", value
        elif len(inner := f"{path}{key}.") <= _LONGEST_PATH:
            yield from _leaves(value, inner)


def _field_number(value: object) -> float | None:
    """NaN where the device says that it has no value, as by null or "No Sensor"."""
    if value is None or (isinstance(value, str) and not re.search(r"\d", value)):
        return math.nan
    return _number(value)


def _number(value: object) -> float | None:
    """Some decoders give text, such as "2140 mm"."""
    if isinstance(value, str) and (match := _NUMBER_AND_UNIT.fullmatch(value.strip())):
        return float(match[1])
    return value if isinstance(value, float) else None


def _outside(number: float | None, valid: tuple[float, float] | None) -> str | None:
    if number is None or valid is None or valid[0] <= number <= valid[1]:
        return None
    return f"{number:g} is outside {valid[0]:g} to {valid[1]:g}"


def _time_ms(stamp: object) -> int | None:
    """A time with no zone, as Tasmota's is by default, could be any of 24 hours."""
    if isinstance(stamp, float) and 0 < stamp < _LARGEST_RAW:
        return round(stamp if stamp >= _FIRST_UNIX_MS else stamp * 1000)
    with suppress(ValueError, OverflowError):
        if isinstance(stamp, str) and (time := datetime.fromisoformat(stamp)).tzinfo:
            return to_ms(time, UTC)
    return None


def _listed(fields: dict[str, Any]) -> str:
    names = [repr(name[:64])[1:-1] for name in list(fields)[:_LISTED_FIELDS]]
    more = f" and {len(fields) - len(names)} more" * (len(fields) > len(names))
    return f"it has {', '.join(names) or 'no fields'}{more}"


def _quoted(value: object) -> str:
    return json.dumps(value[:40] if isinstance(value, str) else value)
