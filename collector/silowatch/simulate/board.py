"""A ladder's board in a child process: the real firmware, with simulated converters, radio and time."""

import json
import subprocess
import threading
import time
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Self

from silowatch.errors import ServiceError
from silowatch.simulate.board_files import Audit, Signal, read_audit, write_signals
from silowatch.simulate.board_runtime import rig_command, runtime_name

__all__ = ["Audit", "Signal", "SimulatedBoard", "runtime_name"]

_REBOOT_MS = 2000
_FAST_WINDOW = 256  # a board's 32 would spend a season's play waiting for acks


class SimulatedBoard:
    """A board that talks to a broker on the loopback interface. `folder` holds its flash.

    With `start_ms`, time is virtual and moves only as far as `play` allows. It then runs as fast as the
    acks come, or with `speed` at that multiple of real time, timeouts included, whether they come or not.
    While no pressure moves it jumps by `quiet_step_s`. Without `start_ms`, time is real and the board must
    find out for itself what time it is.
    """

    def __init__(
        self,
        folder: Path,
        *,
        site: str,
        node: str,
        port: int,
        signals: Mapping[str, Signal],
        start_ms: int | None = None,
        seed: int = 0,
        quiet_step_s: float | None = 60,
        speed: float | None = None,
        password: str | None = None,
        settings: Mapping[str, object] | None = None,
        audit: bool = False,
        first_tick: int = 0,
        cpython: bool = False,
    ) -> None:
        self.folder = folder.resolve()
        self.now_ms = start_ms or 0
        self.acked_batches = 0
        self.longest_step_ms = 0.0  # between two readings, in real time
        self.console: deque[str] = deque(maxlen=200)  # what the firmware printed
        self._virtual, self._cpython = start_ms is not None, cpython
        self._drained = False
        self._process: subprocess.Popen[str] | None = None
        self._listener: threading.Thread | None = None
        self._control = {"until_ms": self.now_ms, "live": not self._virtual, "wifi": True, "stop": False}
        self._plan = {
            "settings": {
                "site": site,
                "node": node,
                "host": "127.0.0.1",
                "port": port,
                "password": password,
                "channels": list(signals),
                "level_input": "analogue",
                **({"window": _FAST_WINDOW} if self._virtual and not speed else {}),
                **(settings or {}),
            },
            "noise": {name: float(signal.noise_counts) for name, signal in signals.items()},
            "virtual": self._virtual,
            "seed": seed,
            "speed": speed and min(speed, 1e9),
            "quiet_step_ms": quiet_step_s and self._virtual and round(quiet_step_s * 1000),
            "audit": audit,
            "first_tick": first_tick,
        }
        (self.folder / "flash").mkdir(parents=True, exist_ok=True)
        write_signals(self.folder, signals)

    @property
    def runtime(self) -> str:
        return runtime_name(cpython=self._cpython)

    @property
    def settled(self) -> bool:
        """Whether the time given to `play` is reached and every batch is acknowledged."""
        if self._process and self._process.poll() is not None:
            self.kill()
            raise ServiceError(f"the simulated board stopped: {' '.join(list(self.console)[-8:])}")
        return self.now_ms >= self._control["until_ms"] and self._drained

    def start(self) -> Self:
        """Power on. After `kill` or `stop`, this is a new boot with the same flash."""
        if not self._virtual:
            self.now_ms = time.time_ns() // 1_000_000
        elif self._listener:
            self.now_ms += _REBOOT_MS
        self._drained = False
        self._write("plan.json", self._plan | {"start_ms": self.now_ms})
        self._tell(stop=False)
        program = f"from rig.player import Player; Player({str(self.folder)!r}).run()"
        self._process = subprocess.Popen(
            rig_command(program, cpython=self._cpython),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,  # Ctrl-C is for the parent, which then stops its boards
        )
        self._listener = threading.Thread(target=self._listen, args=[self._process.stdout], daemon=True)
        self._listener.start()
        return self

    def play(self, until_ms: int) -> None:
        self._tell(until_ms=int(until_ms))

    def go_live(self) -> None:
        """Play on to the present, then follow real time."""
        self._tell(live=True, until_ms=time.time_ns() // 1_000_000)

    def set_wifi(self, in_range: bool) -> None:
        self._tell(wifi=in_range)

    def wait(self, timeout_s: float = 60) -> None:
        deadline = time.monotonic() + timeout_s
        while not self.settled:
            if time.monotonic() > deadline:
                raise ServiceError(f"the simulated board's batches were not acknowledged in {timeout_s:g} s")
            time.sleep(0.005)

    def kill(self) -> None:
        """Cut the power."""
        process, self._process = self._process, None
        if process and self._listener:
            process.kill()
            process.wait()
            self._listener.join()

    def stop(self) -> None:
        """Let the firmware put what it holds on flash, then power off."""
        try:
            if self._process:
                self._tell(stop=True)
                self._process.wait(30)
        finally:
            self.kill()

    def audit(self) -> Audit:
        return read_audit(self.folder / "audit.log")

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _tell(self, **changes: int) -> None:
        self._control |= changes
        self._write("control.json", self._control)

    def _write(self, name: str, document: Mapping[str, object]) -> None:
        draft = self.folder / f"{name}.new"
        draft.write_text(json.dumps(document, ensure_ascii=False), encoding="utf-8")
        for _ in range(100):
            try:
                draft.replace(self.folder / name)
                return
            except PermissionError:  # on Windows, while the board reads the file
                time.sleep(0.005)
        raise ServiceError(f"cannot replace {self.folder / name}")

    def _listen(self, output: IO[str]) -> None:
        acked_before = self.acked_batches
        with output:
            for line in output:
                if not line.startswith("@ "):
                    self.console.append(line.strip())
                    continue
                now_ms, acked, drained, longest_step_us = map(int, line.split()[1:])
                self.acked_batches, self.longest_step_ms = acked_before + acked, longest_step_us / 1000
                # In this order, `settled` never pairs a new time with an old "drained".
                self._drained = False
                self.now_ms = now_ms
                self._drained = bool(drained)
