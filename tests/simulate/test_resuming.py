"""Boards that are started again go on after all that they made before, so no collector sees twins."""

import signal
import threading

import pytest

from silowatch.config import load_farm
from silowatch.messages import decode_batch
from silowatch.simulate.board import Signal, SimulatedBoard
from silowatch.simulate.demo_files import silos_toml
from silowatch.simulate.live_filling import live_filling
from silowatch.simulate.playing import Boards
from silowatch.sources.twins import Twins
from silowatch.storage.journal import Journal
from silowatch.storage.readings import last_reading_ms
from silowatch.times import MINUTE_MS, now_ms
from support.farms import CollectorProcess, mqtt_table
from support.listener import Listener
from support.servers import Mosquitto, wait_for

NODE = "yard-1"


@pytest.mark.parametrize("earlier_readings", ["on flash", "on their way"])
def test_a_second_run_covers_no_time_that_the_first_did(tmp_path, earlier_readings):
    filling, config = live_filling(now_ms() + 66 * MINUTE_MS), tmp_path / "farm.toml"
    with (
        Mosquitto(tmp_path / "broker") as broker,
        Listener(broker.port, topics=["silowatch/demo/+/readings"]) as listener,
    ):
        config.write_text(
            f'[site]\nname = "demo"\n[web]\nenabled = false\n{mqtt_table(broker)}{silos_toml(filling)}'
        )
        farm = load_farm(config)
        with CollectorProcess(config) as collector:
            collector.process.send_signal(signal.SIGSTOP)
            signals = {"p1": Signal([0], [1000])}
            board = SimulatedBoard(
                tmp_path / "boards" / NODE,
                site="demo",
                node=NODE,
                port=broker.port,
                signals=signals,
                start_ms=filling.start_ms,
            )
            board.set_wifi(earlier_readings == "on their way")
            with board:
                board.play(filling.start_ms + MINUTE_MS)
                wait_for(lambda: board.now_ms >= filling.start_ms + MINUTE_MS)
                if earlier_readings == "on their way":
                    wait_for(lambda: listener.heard)
                    board.kill()
            with Boards(farm, filling, tmp_path / "boards") as boards:
                threading.Timer(3, collector.process.send_signal, [signal.SIGCONT]).start()
                boards.play_filling(lambda _: None)

    twins = Twins()
    for _, text in listener.heard:
        twins.take_in(NODE, decode_batch(text.encode()))
    assert not twins.seen_within(600)
    with Journal(farm.data_dir) as journal:
        assert last_reading_ms(journal, NODE) > filling.start_ms + 2 * MINUTE_MS
