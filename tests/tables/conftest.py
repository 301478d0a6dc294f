import pytest

FARM = """
[site]
name = "hilltop"
timezone = "Europe/Stockholm"

[[silo]]
name = "north"
wall_height_m = 4.0
machine_tonnes = 11.0
"""


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes, exactly as given, and returns the path."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def farm_file(saved):
    return saved(FARM, "farm.toml")


@pytest.fixture
def recording(request):
    """Finds a third party's recording. They are not part of the project, so a test skips without it."""

    def find(name):
        path = request.config.rootpath.parent / "shared" / "recordings" / name
        if not path.exists():
            pytest.skip(f"NOT TESTED: {name} is not at hand")
        return path

    return find
