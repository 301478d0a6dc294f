import pytest

from support.farms import Bench


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path / "farm")
    yield bench
    bench.journal.close()


@pytest.fixture
def export(cli, bench):
    return lambda *arguments: cli("export", *arguments, "--config", bench.config)


@pytest.fixture
def rows(export):
    return lambda *arguments: export(*arguments, "--format", "csv").csv()
