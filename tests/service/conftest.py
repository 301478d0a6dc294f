import pytest

from support.farms import NOTIFY, Bench
from support.influxdb_proxy import InfluxDBProxy


@pytest.fixture
def proxy(server):
    with InfluxDBProxy(server) as running:
        yield running


@pytest.fixture
def bench(tmp_path):
    """A full silo, whose notices stay in the outbox."""
    bench = Bench(tmp_path, tables=NOTIFY)
    bench.log("fill-height", 4.0)
    return bench
