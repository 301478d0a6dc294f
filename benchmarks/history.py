"""What stored history costs: reprocessing, disk, starting, `status`, the page and a daily juice export."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.years import store_filling, store_years
from silowatch.storage.journal import Journal
from support.farms import CollectorProcess, mqtt_table
from support.servers import Mosquitto, free_port, port_is_open, wait_for

LADDERS = 10


def _command(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak megabytes of a `silowatch` command."""
    # Started by a small go-between, since a child's peak would otherwise begin at this process's own.
    code = (
        "import resource, subprocess, sys, time; t = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL);"
        "print(time.perf_counter() - t, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1000)"
    )
    command = [sys.executable, "-c", code, sys.executable, "-m", "silowatch", *map(str, arguments)]
    seconds, megabytes = map(float, subprocess.check_output(command).split())
    return seconds, megabytes


def _median_s(action: Callable[[], object], repeats: int = 5) -> float:
    took_s = []
    for _ in range(repeats):
        began_s = time.perf_counter()
        action()
        took_s.append(time.perf_counter() - began_s)
    return statistics.median(took_s)


def _reprocess(config: Path) -> dict[str, float]:
    seconds, megabytes = _command("reprocess", "--config", config)
    with Journal(config.parent / "data") as journal:
        readings = journal.value("SELECT sum(readings) FROM nodes")
    size_bytes = sum(path.stat().st_size for path in (config.parent / "data").iterdir())
    return {
        "readings, millions": readings / 1e6,
        "journal, bytes a reading": size_bytes / readings,
        "reprocess, s": seconds,
        "reprocess, MB": megabytes,
        "reprocess, million readings a second": readings / seconds / 1e6,
    }


def _everyday(config: Path, port: int) -> dict[str, float]:
    collector, starts_s = CollectorProcess(config), []
    for _ in range(5):
        began_s = time.perf_counter()
        with collector:
            wait_for(partial(port_is_open, port))
            starts_s.append(time.perf_counter() - began_s)
    with collector:
        wait_for(partial(port_is_open, port))
        page_s = _median_s(lambda: urllib.request.urlopen(f"http://127.0.0.1:{port}/").read(), 21)
        status_s = _median_s(lambda: _command("status", "--config", config))
    export_s, export_mb = _command(
        "export", "juice", "--every", "1d", "--config", config, "--output", os.devnull, "--format", "csv"
    )
    return {
        "collector start, s": statistics.median(starts_s),
        "status, s": status_s,
        "page, s": page_s,
        "daily juice export, s": export_s,
        "daily juice export, MB": export_mb,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=1825, help="of the longest history")
    longest = parser.parse_args().days
    print(f"--help: {statistics.median(_command('--help')[0] for _ in range(9)):.3f} s")
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name) / "mosquitto") as broker:
        print(f"{LADDERS} ladders filling for 6 h at 20 Hz")
        for label, figure in _reprocess(store_filling(Path(name) / "filling", LADDERS, 6)).items():
            print(f"  {label:38}{figure:10.3f}", flush=True)
        columns, spans_days = [], (7, longest // 10, longest)
        for days in spans_days:
            port = free_port()
            config = store_years(Path(name) / str(days), LADDERS, days, mqtt_table(broker), f"port = {port}")
            columns.append(_reprocess(config) | _everyday(config, port))
    print(
        f"{LADDERS} ladders, days stored:{'':16}",
        *(f"{days:9}" for days in spans_days),
        " all/week all/tenth",
    )
    for label in columns[0]:
        week, tenth, whole = (column[label] for column in columns)
        print(f"  {label:38}{week:10.3f}{tenth:10.3f}{whole:10.3f}{whole / week:10.2f}{whole / tenth:10.2f}")


if __name__ == "__main__":
    main()
