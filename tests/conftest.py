import csv
import io
import json
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from silowatch.cli.main import main
from support.servers import InfluxDB, Mosquitto

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path / "mosquitto") as server:
        yield server


@pytest.fixture
def influxdb(tmp_path):
    with InfluxDB(tmp_path / "influxdb") as server:
        yield server


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """An InfluxDB that a module's tests share."""
    with InfluxDB(tmp_path_factory.mktemp("influxdb")) as running:
        yield running


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    def csv(self):
        assert self.code == 0, self.err
        return list(csv.DictReader(io.StringIO(self.out)))

    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run the `silowatch` command in this process."""

    def run(*arguments):
        capsys.readouterr()
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        return Outcome(code, *capsys.readouterr())

    return run
