import fcntl
import json
import os
import subprocess
from pathlib import Path

import pytest

from support.servers import find_program
from tests.dashboards.stack import SOUND_KPA, Stack
from tests.dashboards.viewer import FOLDER


def pytest_configure(config):
    config.addinivalue_line("filterwarnings", "ignore:Prefer using dashboardv2")


@pytest.fixture(scope="session")
def node_modules():
    """Installed on first use, and again when the lock file has changed."""
    npm, folder = find_program("npm"), FOLDER / "node_modules"
    stamp = folder / ".installed-lock"
    with open(FOLDER / "package-lock.json") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        wanted = lock.read()
        if not stamp.exists() or stamp.read_text() != wanted:
            done = subprocess.run([npm, "ci", "--prefer-offline"], cwd=FOLDER, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            stamp.write_text(wanted)
    return folder


@pytest.fixture(scope="session")
def display(node_modules):
    """What Grafana's own code makes of a panel and its data frames."""
    # @grafana/data requires an ES module, which Node does without a flag from 20.19.
    node = find_program("node")
    if subprocess.run([node, "-e", "process.exit(+!process.features.require_module)"]).returncode:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(
            "NOT TESTED: needs Node 20.19 or later"
        )
    with subprocess.Popen(
        [node, Path(__file__).with_name("display.cjs")],
        env=os.environ | {"NODE_PATH": str(node_modules)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        encoding="utf-8",
    ) as process:

        def ask(panel, frames):
            print(json.dumps({"panel": panel, "frames": frames}), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield ask


@pytest.fixture
def stack(tmp_path, server, display):
    return Stack(tmp_path, server, display)


@pytest.fixture
def bench(stack):
    """A full silo that has been sound for a while."""
    bench = stack.site()
    bench.log("fill-height", 4.0)
    bench.hold(20, **SOUND_KPA)
    stack.write(bench)
    return bench
