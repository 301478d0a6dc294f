"""Reading farm.toml. Every mistake is reported with the file, the key and what was expected."""

import difflib
import math
import os
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, get_args
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import msgspec
from msgspec.structs import asdict, replace

from silowatch.design.bunker import GUIDELINES
from silowatch.design.tower_lines import TOWER_LINES
from silowatch.errors import InputError
from silowatch.farm import Calibrations, Farm, FarmFile, Ladder, OwnBroker, Sensor, Silo, Source, Table
from silowatch.language import languages, tr
from silowatch.messages import MAX_CHANNELS
from silowatch.secrets import node_password_name
from silowatch.sensing.calibration import Calibration
from silowatch.sensing.kinds import GAUGES
from silowatch.storage.calibration_files import load_calibration, read_toml

BUNKER_LINES = GUIDELINES
_TOPIC_NAME = re.compile(r"\w[\w.-]{0,63}")
_HOST = re.compile(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?|[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:.]*")
_MAX_SOURCES = 200
_TOML_TYPES = {
    "float": "a number", "int": "a whole number", "str": "text in quotes", "bool": "true or false",
    "array": "a list", "object": "a table", "datetime": "a date and time",
}  # fmt: skip

Mistakes = Iterator[tuple[str, str]]


def load_farm(path: Path | str = "farm.toml") -> Farm:
    path = Path(path)
    if path.is_dir():
        path /= "farm.toml"
    if not path.exists():
        raise InputError(f"{path}: no such file; write one with `silowatch init`, or name it with --config")
    document = read_toml(path)
    files = [path.absolute()]

    def calibrations(_: type, entry: object) -> Calibrations:
        entries = entry if isinstance(entry, list) and entry else [entry]
        files.extend(path.absolute().parent / name for name in entries if isinstance(name, str))
        return _calibrations(path.parent, entries)

    try:
        parsed = msgspec.convert(document, FarmFile, dec_hook=calibrations)
    except msgspec.ValidationError as error:
        raise InputError(f"{path}: {_explain(str(error))}") from None
    parsed = _with_addresses_from_environment(parsed)
    for key, mistake in _farm_mistakes(parsed):
        raise InputError(f"{path}: {key}: {mistake}")
    return Farm(path=path.absolute(), files=tuple(files), **asdict(parsed))


def find_silo(farm: Farm, name: str) -> Silo:
    for silo in farm.silos:
        if silo.name == name:
            return silo
    names = ", ".join(repr(silo.name) for silo in farm.silos) or tr("input.no-silos")
    raise InputError(tr("input.unknown-silo", file=farm.path.name, got=repr(name), silos=names))


def imported_channel(name: str, height_m: float) -> str:
    """The channel of an imported pressure series. It carries the height, which farm.toml does not give."""
    return f"{name}@{height_m:g}"


def _calibrations(folder: Path, entries: list[Any]) -> Calibrations:
    loaded = [load_calibration(folder / item) if isinstance(item, str) else _inline(item) for item in entries]
    starts = [calibration.valid_from_ms or 0 for calibration in loaded]
    if len(set(starts)) < len(starts):
        raise ValueError("expected a different valid_from in each of a sensor's calibration files")
    calibrations = Calibrations(sorted(loaded, key=lambda calibration: calibration.valid_from_ms or 0))
    # A straight line that states no unit is in its probe's, as one that is written in farm.toml.
    calibrations.file_units = [
        (item, one.unit)
        for item, one in zip(entries, loaded, strict=True)
        if isinstance(item, str) and (one.model != "linear" or "unit" in read_toml(folder / item))
    ]
    return calibrations


def _inline(entry: object) -> Calibration:
    if not isinstance(entry, dict) or "gain" not in entry or set(entry) - {"gain", "offset"}:
        raise ValueError("expected a file name or { gain = 0.001, offset = 0.0 }")
    for key, value in entry.items():
        if type(value) not in (int, float) or not math.isfinite(value):
            raise ValueError(f"expected a number for {key}, got {value!r}")
    if entry["gain"] == 0:
        raise ValueError("expected a gain other than 0")
    return Calibration.linear(float(entry["gain"]), float(entry.get("offset", 0.0)))


def _with_addresses_from_environment(farm: FarmFile) -> FarmFile:
    """Lets one farm.toml serve both inside a container and outside it."""
    if host := os.environ.get("SILOWATCH_MQTT_HOST"):
        farm = replace(farm, mqtt=replace(farm.mqtt, host=host))
    if host := os.environ.get("SILOWATCH_WEB_HOST"):
        farm = replace(farm, web=replace(farm.web, host=host))
    if farm.influxdb and (url := os.environ.get("SILOWATCH_INFLUXDB_URL")):
        farm = replace(farm, influxdb=replace(farm.influxdb, url=url))
    return farm


def _explain(message: str) -> str:
    """Turn msgspec's message into one about a TOML key."""
    problem, _, where = message.partition(" - at `$")
    key = where.strip("`.")
    if match := re.fullmatch(r"Object (missing required|contains unknown) field `(.*)`", problem, re.DOTALL):
        known = {item.encode_name: item for item in msgspec.structs.fields(_table_at(key))}
        key = f"{key}.{match[2]}".lstrip(".")
        if match[1] == "missing required":
            return f"{key}: missing; expected {_expected(known[match[2]].type)}"
        near = difflib.get_close_matches(match[2], known, n=1)
        return f"{key}: unknown key; expected {near[0] if near else 'one of ' + ', '.join(known)}"
    if problem.startswith("Invalid enum value"):
        parent, _, name = key.rpartition(".")
        name, listed, _ = name.partition("[")
        wanted = next(item.type for item in msgspec.structs.fields(_table_at(parent)) if item.name == name)
        wanted = get_args(wanted)[0] if listed else wanted
        return f"{key}: expected {_expected(wanted)}, got {problem.removeprefix('Invalid enum value ')}"
    problem = re.sub(r"`(\w+)(?: \| null)?`", lambda name: _TOML_TYPES.get(name[1], name[0]), problem)
    return f"{key}: {problem.replace('Expected', 'expected', 1)}"


def _table_at(key: str) -> type[Table]:
    kind: Any = msgspec.inspect.type_info(FarmFile)
    for name in re.findall(r"[a-z]\w*", key):
        kind = next(item.type for item in kind.fields if item.encode_name == name)
        kind = getattr(kind, "item_type", None) or getattr(kind, "value_type", kind)
        kind = getattr(kind, "types", [kind])[0]
    table: type[Table] = kind.cls
    return table


def _expected(annotation: Any) -> str:
    if annotation is Calibrations:
        return "a file name or { gain = 0.001, offset = 0.0 }"
    match msgspec.inspect.type_info(annotation):
        case msgspec.inspect.LiteralType(values=values):
            return " or ".join(f'"{value}"' for value in values)
        case msgspec.inspect.StrType():
            return _TOML_TYPES["str"]
        case msgspec.inspect.StructType() | msgspec.inspect.DictType():
            return _TOML_TYPES["object"]
    return _TOML_TYPES["float"]


def _farm_mistakes(farm: FarmFile) -> Mistakes:
    yield from _topic_name_mistakes("site.name", farm.site.name)
    try:
        ZoneInfo(farm.site.timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        yield "site.timezone", f'expected a name such as "Europe/Stockholm", got {farm.site.timezone!r}'
    if farm.influxdb:
        yield from _influxdb_mistakes(farm.influxdb.url, farm.influxdb.database)
    yield from _telling_mistakes(farm)
    yield from _repeats((f"silo[{index}].name", silo.name) for index, silo in enumerate(farm.silos))
    yield from _repeats(
        (f"silo[{i}].ladder[{j}].node", node_password_name(ladder.node))
        for i, silo in enumerate(farm.silos)
        for j, ladder in enumerate(silo.ladders)
    )
    for index, silo in enumerate(farm.silos):
        yield from ((f"silo[{index}].{key}", mistake) for key, mistake in _silo_mistakes(silo))
    yield from _link_mistakes(farm)


def _telling_mistakes(farm: FarmFile) -> Mistakes:
    alerts = farm.alerts
    recipients = {f"alerts.recipient[{index}]": one for index, one in enumerate(alerts.recipients)}
    urls = {f"{key}.url": one.url for key, one in recipients.items()}
    for key in ("notify", "notify_maintenance"):
        urls |= {f"alerts.{key}[{index}]": url for index, url in enumerate(getattr(alerts, key) or ())}
    for key, url in urls.items():
        if "://" not in url and "${" not in url:
            yield key, 'expected an Apprise URL such as "ntfy://my-topic"'
    if alerts.heartbeat_url is not None and not re.match(r"https?://\S|\$\{", alerts.heartbeat_url):
        yield "alerts.heartbeat_url", 'expected an address such as "https://hc-ping.com/${CHECK}"'
    yield from _repeats((f"{key}.name", one.name) for key, one in recipients.items())
    for key, one in recipients.items():
        if not (0 < len(one.name) <= 64 and one.name.isprintable()):
            yield f"{key}.name", "expected 1 to 64 characters on one line"
        if not one.levels:
            yield f"{key}.levels", 'expected one or more of "warning", "critical" and "maintenance"'
    for key, language in {
        "site": farm.site.language,
        **{k: one.language for k, one in recipients.items()},
    }.items():
        if language is not None and language not in languages():
            yield f"{key}.language", f"expected {' or '.join(map(repr, languages()))}, got {language!r}"


def _influxdb_mistakes(url: str, database: str) -> Mistakes:
    try:
        parts = urlsplit(url)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if "@" in url:
        yield (
            "influxdb.url",
            "expected no login here; set SILOWATCH_INFLUXDB_TOKEN, or _USERNAME and _PASSWORD",
        )
    if not sound:
        yield "influxdb.url", 'expected an address such as "http://127.0.0.1:8086"'
    yield from _topic_name_mistakes("influxdb.database", database)


def _silo_mistakes(silo: Silo) -> Mistakes:
    name = silo.name
    if not (0 < len(name) <= 64 and name.isprintable() and name == name.strip() and "\\" not in name):
        yield (
            "name",
            f"expected 1 to 64 characters on one line, with no backslash or outer space, got {name!r}",
        )
    lines = BUNKER_LINES if silo.kind == "bunker" else TOWER_LINES
    if silo.line_name not in lines:
        yield "guideline", f"expected {' or '.join(map(repr, lines))}, got {silo.guideline!r}"
    tower_keys, bunker_keys = ("diameter_m", "moisture_pct", "friction"), ("machine_tonnes",)
    needed, foreign = (
        (bunker_keys, (*tower_keys, "ratio", "juice_rating_m"))
        if silo.kind == "bunker"
        else (tower_keys, (*bunker_keys, "moment_rating_knm"))
    )
    for key in foreign:
        if getattr(silo, key) is not None:
            yield key, f'not expected where kind = "{silo.kind}"'
    for key in needed:
        if getattr(silo, key) is None:
            yield key, f"missing; expected a number for a {silo.kind} silo"
    for key, most_m in (("max_fill_m", 2 * silo.wall_height_m), ("juice_rating_m", silo.rated_fill_m)):
        if (getattr(silo, key) or 0) > most_m:
            yield key, f"expected at most {most_m:g} m, got {getattr(silo, key):g}"
    depths_m = [point.depth_m for point in silo.maker_line]
    if len(depths_m) == 1 or depths_m != sorted(set(depths_m)):
        yield "maker_line", "expected two or more points, each deeper than the one before"
    for index, ladder in enumerate(silo.ladders):
        yield from ((f"ladder[{index}].{key}", mistake) for key, mistake in _ladder_mistakes(silo, ladder))


def _ladder_mistakes(silo: Silo, ladder: Ladder) -> Mistakes:
    yield from _topic_name_mistakes("node", ladder.node)
    if not ladder.probes:
        yield "sensors", f"missing; expected at least one sensor or a {' or '.join(GAUGES)} probe"
    keys = [f"sensors[{index}]" for index in range(len(ladder.sensors))]
    probes = list(zip(keys + [kind.name for kind in ladder.gauges], ladder.probes, strict=True))
    yield from _repeats((f"{key}.channel", probe.channel) for key, probe in probes)
    for (key, probe), kind in zip(probes, ladder.kinds, strict=True):
        yield from _topic_name_mistakes(f"{key}.channel", probe.channel)
        for name, unit in probe.calibration.file_units:
            if unit != kind.unit:
                yield f"{key}.calibration", f'expected unit = "{kind.unit}", but {name} is in {unit}'
        if isinstance(probe, Sensor) and probe.height_m > silo.wall_height_m:
            yield (
                f"{key}.height_m",
                f"expected at most the wall's {silo.wall_height_m} m, got {probe.height_m}",
            )


def _link_mistakes(farm: FarmFile) -> Mistakes:
    """Of the tables that link the farm to other systems."""
    ladders = {ladder.node: ladder for silo in farm.silos for ladder in silo.ladders}
    if len(farm.sources) > _MAX_SOURCES:
        yield "source", f"expected at most {_MAX_SOURCES}, got {len(farm.sources)}"
    for index, source in enumerate(farm.sources):
        mistakes = chain(_source_mistakes(source, ladders), _broker_mistakes(source))
        yield from ((f"source[{index}].{key}", mistake) for key, mistake in mistakes)
    yield from _repeats(
        (f"source[{index}].channels.{name}", f"{source.node}/{name}")
        for index, source in enumerate(farm.sources)
        for name in source.channels
    )
    if home := farm.home_assistant:
        yield from ((f"home_assistant.{key}", mistake) for key, mistake in _broker_mistakes(home))
        yield from _topic_name_mistakes("home_assistant.discovery_prefix", home.discovery_prefix)


def _source_mistakes(source: Source, ladders: dict[str, Ladder]) -> Mistakes:
    if not (ladder := ladders.get(source.node)):
        nodes = ", ".join(ladders) or "there is none"
        yield "node", f"expected the node of a [[silo.ladder]] ({nodes}), got {source.node!r}"
        return
    topic, levels = source.topic, source.topic.split("/")
    if not (0 < len(topic) <= 256 and topic.isprintable() and topic == topic.strip()):
        yield "topic", f"expected 1 to 256 characters on one line, with no outer space, got {topic!r}"
    if source.format in ("ttn", "chirpstack") and levels[1:2] == ["+"]:
        del levels[1]  # the application
    if re.search("[+#]", "".join(levels)):
        yield "topic", f"expected one device's topic; a wildcard would mix several, got {topic!r}"
    probed = [probe.channel for probe in ladder.probes]
    if source.channels.keys().isdisjoint(probed):
        yield "channels", f"expected a channel of {source.node} ({', '.join(probed)})"
    most = 1 if source.format == "number" else MAX_CHANNELS
    if len(source.channels) > most:
        yield "channels", f'expected at most {most} where format = "{source.format}"'
    for name, channel in source.channels.items():
        yield from _topic_name_mistakes("channels", name)
        if name == ladder.temperature_channel and name not in probed:
            yield f"channels.{name}", "expected another name; this one is for a board's hundredths of a °C"
        if not channel.field and source.format != "number":
            yield f"channels.{name}.field", "missing; expected the name of a field in the message"
        if channel.valid and not channel.valid[0] < channel.valid[1]:
            yield f"channels.{name}.valid", "expected the lowest sound value, and then the highest"


def _broker_mistakes(table: OwnBroker) -> Mistakes:
    if table.host is None:
        for key in OwnBroker.__struct_fields__:
            if getattr(table, key):
                yield "host", f"missing; expected it beside {key}, since [mqtt] describes the farm's broker"
    elif not _HOST.fullmatch(table.host):
        yield "host", 'expected a name or address alone, such as "eu1.cloud.thethings.network"'
    if table.password and not table.username:
        yield "username", "missing; expected it beside password"
    if table.ca_file and not table.tls:
        yield "tls", "expected true beside ca_file, or the login would be sent in the clear"


def _topic_name_mistakes(key: str, name: str) -> Mistakes:
    if not _TOPIC_NAME.fullmatch(name):
        yield key, f"expected up to 64 letters, digits, '-', '_' or '.', got {name!r}"


def _repeats(named: Iterable[tuple[str, str]]) -> Mistakes:
    first: dict[str, str] = {}
    for key, name in named:
        if first.setdefault(name, key) != key:
            yield key, f"expected a name that differs from {first[name]}"
