"""`silowatch run`."""

import argparse
import gc
import logging
import signal
import sys
import threading
from contextlib import ExitStack
from pathlib import Path

from silowatch.cli.options import add_config
from silowatch.config import load_farm
from silowatch.notify.heartbeat import notify_systemd
from silowatch.notify.last_resort import tell_of_failed_start
from silowatch.service.collector import SWITCH_INTERVAL_S, Collector
from silowatch.storage.lock import CollectorRunning

_WATCHDOG_EVERY_S = 0.5
_OBJECTS_PER_COLLECTION = 20_000  # more than a commit's batches, which are freed without one

_log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.set_defaults(handler=_run)


def _run(arguments: argparse.Namespace) -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%dT%H:%M:%S%z")
    logging.getLogger("silowatch").setLevel(logging.INFO)
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    stopping = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stopping.set())
    with ExitStack() as running:
        try:
            collector = _start(arguments.config, running)
        except Exception as error:
            running.close()
            if not isinstance(error, CollectorRunning):  # then the walls are watched
                tell_of_failed_start(arguments.config, str(error) or type(error).__name__)
            raise
        gc.freeze()  # what has been loaded by now stays, and need not be searched for garbage
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        notify_systemd("READY=1")
        while not stopping.wait(_WATCHDOG_EVERY_S):
            if collector.is_sound:
                notify_systemd("WATCHDOG=1")
        notify_systemd("STOPPING=1")
    _log.info("stopped")


def _start(config: Path, running: ExitStack) -> Collector:
    collector = running.enter_context(Collector(load_farm(config)))
    if collector.farm.web.enabled:
        from silowatch.web.server import keep_page_served

        running.enter_context(keep_page_served(lambda: collector.farm))
    return collector
