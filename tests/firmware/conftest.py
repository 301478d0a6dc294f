import os

import pytest

from silowatch.simulate.board_runtime import has_micropython


@pytest.fixture(scope="session")
def micropython():
    if not has_micropython():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(
            "NOT TESTED: no MicroPython unix port"
        )
