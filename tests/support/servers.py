"""Real servers on free loopback ports, for tests and benchmarks."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import time
import urllib.parse
import urllib.request
from pathlib import Path

import pytest


def find_program(name: str) -> str:
    """A missing program skips the test for a user and fails it in CI."""
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin")
    if path is None:
        message = f"NOT TESTED: {name} is not installed"
        if os.environ.get("CI") == "true":
            pytest.fail(message)
        pytest.skip(message)
    return path


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def port_is_open(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_for(condition, timeout_s: float = 60.0, what: str = "the condition"):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout_s} s for {what}")
        time.sleep(0.05)
    return value


class Server:
    """A child process that can be killed and started again on the same port."""

    def __init__(self, folder: Path, command: list[str], port: int, env: dict[str, str] | None = None):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.command, self.port, self.env = folder, command, port, env or {}
        self.log_path = folder / f"{type(self).__name__.lower()}.log"
        self.process = None

    def launch(self):
        with self.log_path.open("ab") as log:
            self.process = subprocess.Popen(
                self.command, stdout=log, stderr=log, cwd=self.folder, env=os.environ | self.env
            )

    def start(self):
        self.launch()
        wait_for(lambda: self.process.poll() is not None or self.is_ready(), what=self.command[0])
        assert self.process.poll() is None, self.log_path.read_text()
        return self

    @property
    def pid(self) -> int:
        return self.process.pid

    def is_ready(self) -> bool:
        return port_is_open(self.port)

    def kill(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()

    def stop(self) -> int:
        self.process.terminate()
        return self.process.wait(60)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()


class Mosquitto(Server):
    def __init__(self, folder: Path, settings: str = "allow_anonymous true", port: int | None = None):
        port = port or free_port()
        super().__init__(folder, [find_program("mosquitto"), "-c", "mosquitto.conf"], port)
        (folder / "mosquitto.conf").write_text(
            f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\n{settings}\n"
        )


class InfluxDB(Server):
    def __init__(self, folder: Path):
        port = free_port()
        super().__init__(folder, [find_program("influxd"), "-config", "influxdb.conf"], port)
        self.url = f"http://127.0.0.1:{port}"
        (folder / "influxdb.conf").write_text(
            "reporting-disabled = true\nreporting-enabled = false\n"
            f'bind-address = "127.0.0.1:{free_port()}"\n'
            f'[meta]\ndir = "{folder}/meta"\n'
            f'[data]\ndir = "{folder}/data"\nwal-dir = "{folder}/wal"\nquery-log-enabled = false\n'
            "[monitor]\nstore-enabled = false\n"
            f'[http]\nbind-address = "127.0.0.1:{port}"\nlog-enabled = false\n'
        )

    def series(self, database: str, query: str) -> list[dict]:
        """The result's series as InfluxDB gives them, with times in Unix milliseconds."""
        body = urllib.parse.urlencode({"db": database, "q": query, "epoch": "ms"}).encode()
        with urllib.request.urlopen(f"{self.url}/query", body, timeout=60) as response:
            result = json.load(response)["results"][0]
        if "database not found" in result.get("error", ""):
            return []
        assert "error" not in result, f"{query}: {result['error']}"
        return result.get("series", [])

    def rows(self, database: str, query: str) -> list[dict]:
        return [
            series.get("tags", {}) | dict(zip(series["columns"], values, strict=True))
            for series in self.series(database, query)
            for values in series.get("values", [])
        ]
