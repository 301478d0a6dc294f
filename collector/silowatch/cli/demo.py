"""`silowatch demo`."""

import argparse
import dataclasses
import shlex
import signal
import socket
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

from msgspec.structs import replace

from silowatch.cli.demo_output import print_alert, print_result, progress
from silowatch.cli.options import add_config
from silowatch.cli.output import say
from silowatch.config import load_farm
from silowatch.errors import InputError
from silowatch.farm import Farm, InfluxDb
from silowatch.influx.client import InfluxClient, InfluxError
from silowatch.monitor.alerts import Level
from silowatch.pipeline.status import farm_status
from silowatch.service.collector import SWITCH_INTERVAL_S, Collector
from silowatch.simulate.board import runtime_name
from silowatch.simulate.demo_files import (
    TRUTH_FILE,
    clear_folder,
    demo_farm_toml,
    read_truth,
    silos_toml,
    write_truth,
)
from silowatch.simulate.live_filling import live_filling
from silowatch.simulate.playing import Boards, log_between, write_logbooks
from silowatch.simulate.season import Season, demo_season
from silowatch.storage.alerts import open_alerts, read_alerts
from silowatch.storage.journal import Journal
from silowatch.times import DAY_MS, now_ms

_PAGE_PORT = 8080
_CATCH_UP_S = 600


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--once", action="store_true", help="exit at the season's end, and serve no status page")
    add("--silo", choices=("bunker", "tower"), default="bunker", help="the kind to simulate; default: bunker")
    add("--quick", action="store_true", help="a week for three months, with one pass to a layer")
    add("--influx", metavar="URL", help="also fill this InfluxDB")
    add("--database", default="silowatch", metavar="NAME", help="its database or bucket; default: silowatch")
    add("--dir", type=Path, default=Path("silowatch-demo"), help="for its files; default: silowatch-demo")
    add("--port", type=_port, metavar="N", help=f"of the status page; default: {_PAGE_PORT}, or any free one")
    add("--feed", action="store_true", help="only play the boards, to the running collector of --config")
    add_config(parser)
    parser.set_defaults(handler=_run)


def _run(arguments: argparse.Namespace) -> None:
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        (_feed if arguments.feed else _demo)(arguments)
    finally:
        signal.signal(signal.SIGTERM, previous)


def _demo(arguments: argparse.Namespace) -> None:
    season = demo_season(arguments.silo, now_ms(), quick=arguments.quick)
    farm = _new_farm(arguments, season)
    write_logbooks(farm, season)
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    with Boards(farm, season, arguments.dir / "boards") as boards, Collector(farm) as collector:
        _play(farm, season, boards)
        if farm.influxdb:
            say(f"Filling the database {farm.influxdb.database} at {farm.influxdb.url} ...")
        collector.wait_until_caught_up(_CATCH_UP_S)
        with Journal(farm.data_dir) as journal:
            status = farm_status(farm, journal, now_ms())
            played = dataclasses.replace(status, ladders=status.ladders[: len(season.ladders)])
            print_result(played, read_alerts(journal), farm.zone)
        say(f"\nTry: silowatch export passes --config {shlex.quote(str(arguments.dir / 'farm.toml'))}")
        if not arguments.once:
            from silowatch.web.server import serve_page

            with serve_page(lambda: collector.farm) as url, suppress(KeyboardInterrupt):
                if _fills_live(arguments):
                    _fill_live(farm, boards, arguments.dir / "boards", url)
                else:
                    _go_on(boards, f"Status page: {url} (Ctrl-C stops)")


def _fills_live(arguments: argparse.Namespace) -> bool:
    return arguments.silo == "bunker" and not arguments.once


def _fill_live(farm: Farm, stored: Boards, folder: Path, url: str) -> None:
    """Fill a further bunker in real time, while the season's boards go on reporting."""
    logged_ms = now_ms()
    filling = live_filling(logged_ms)
    name = filling.ladders[0].name
    log_between(farm, filling, 0, logged_ms)
    stored.go_live()
    with Boards(farm, filling, folder) as live, Journal(farm.data_dir) as journal:
        live.play_filling(lambda _: None)
        live.go_live()
        say(f"\nThe bunker {name} is being filled now. In about a minute the machine comes too hard.")
        say(f"Filling view: {url}filling?silo={name}\nStatus page: {url} (Ctrl-C stops)")
        told = {one.id for one in open_alerts(journal) if one.silo != name}
        while True:
            stored.check()
            live.check()
            log_between(farm, filling, logged_ms, logged_ms := now_ms())
            for one in open_alerts(journal):
                if one.id not in told and one.alert.level >= Level.WARNING:
                    told.add(one.id)
                    print_alert(one, farm.zone)
            time.sleep(0.5)


def _new_farm(arguments: argparse.Namespace, season: Season) -> Farm:
    influxdb = InfluxDb(url=arguments.influx, database=arguments.database) if arguments.influx else None
    if influxdb and "@" in influxdb.url:
        raise InputError(
            "--influx: put no login here; set SILOWATCH_INFLUXDB_TOKEN, or _USERNAME and _PASSWORD"
        )
    page_port = arguments.port or _PAGE_PORT
    if not arguments.once and not _free_port(page_port):
        if arguments.port:
            raise InputError(f"port {page_port} is in use; choose another with --port")
        page_port = _free_port()
    clear_folder(arguments.dir)
    write_truth(arguments.dir, season)
    config = arguments.dir / "farm.toml"
    text = demo_farm_toml(season.kind, mqtt_port=_free_port(), influxdb=influxdb, web_port=page_port)
    if _fills_live(arguments):
        text += "\n" + silos_toml(live_filling(now_ms()))
    config.write_text(text, encoding="utf-8")
    farm = load_farm(config)
    # The environment may hold a real installation's addresses, which simulated data must not reach.
    farm = dataclasses.replace(farm, mqtt=replace(farm.mqtt, host=None), influxdb=influxdb)
    if influxdb:
        _clear_influxdb(farm)
    return farm


def _clear_influxdb(farm: Farm) -> None:
    """Fail now if it cannot be reached, and remove an earlier demo's season, or the two would mix."""
    with closing(InfluxClient(farm)) as client:
        if {"name": client.database} in client.query("SHOW DATABASES"):
            try:
                client.query(f"DELETE WHERE site = '{farm.site.name}' AND simulated = 'true'")
            except InfluxError as error:
                say(f"The points of any earlier demo stay: {error}")


def _feed(arguments: argparse.Namespace) -> None:
    if arguments.influx:
        raise InputError("--influx does not go with --feed: the running collector fills its own InfluxDB")
    farm = load_farm(arguments.config)
    if not farm.site.simulated:
        raise InputError(f"{arguments.config}: not a simulated farm; write one with `silowatch init --demo`")
    if farm.mqtt.tls:
        raise InputError(f"{arguments.config}: mqtt.tls: the simulated boards need a broker without TLS")
    folder = farm.data_dir / "demo"
    kind = farm.silos[0].kind if farm.silos else "bunker"
    resumed = (folder / TRUTH_FILE).exists()
    season = read_truth(folder) if resumed else demo_season(kind, now_ms(), quick=arguments.quick)
    if missing := [ladder.node for ladder in season.ladders if ladder.node not in farm.ladders]:
        raise InputError(
            f"{arguments.config}: has no ladder {missing[0]}; write it with `silowatch init --demo`"
        )
    write_truth(folder, season)
    write_logbooks(farm, season)
    with Boards(farm, season, folder / "boards") as boards:
        _play(farm, season, boards)
        if not arguments.once:
            with suppress(KeyboardInterrupt):
                _go_on(boards, "The simulated ladders now report in real time (Ctrl-C stops).")


def _play(farm: Farm, season: Season, boards: Boards) -> None:
    days = round((season.end_ms - season.start_ms) / DAY_MS)
    runtime = runtime_name()
    instead = " (MicroPython is not installed)" if "CPython" in runtime else ""
    say(
        f"A simulated season in two {season.kind} silos. Their boards run the firmware on {runtime}{instead}."
    )
    with progress("Filling", season.start_ms, season.covered_ms, farm.zone) as show:
        boards.play_filling(show)
    with progress(f"Storage, {days} days", season.covered_ms, season.end_ms, farm.zone) as show:
        boards.play_storage(show)


def _go_on(boards: Boards, message: str) -> None:
    boards.go_live()
    say(message)
    while True:
        boards.check()
        time.sleep(0.5)


def _free_port(wanted: int = 0) -> int:
    """The port if it is free, else 0. Asked for 0, the system picks one."""
    try:
        with socket.create_server(("127.0.0.1", wanted)) as probe:
            return int(probe.getsockname()[1])
    except OSError:
        return 0


def _port(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= 65535):
        raise argparse.ArgumentTypeError(f"expected a port from 1 to 65535, got {text!r}")
    return int(text)
