"""The package, installed away from the checkout with its base dependencies only, runs the demo."""

import os
import subprocess
import sys
import sysconfig
import venv
from importlib.metadata import Distribution, distribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
OFFLINE = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return done.stdout


def link_requirements(package, site, linked):
    """Lend this environment's copies of what a package needs, which saves downloading them."""
    for requirement in map(Requirement, package.requires or []):
        if requirement.name in linked or (
            requirement.marker and not requirement.marker.evaluate({"extra": ""})
        ):
            continue
        linked.add(requirement.name)
        needed = distribution(requirement.name)
        for name in {file.parts[0] for file in needed.files} - {"..", "__pycache__"}:
            if not (site / name).exists():
                (site / name).symlink_to(needed.locate_file(name))
        link_requirements(needed, site, linked)


def wheel(folder):
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, ROOT, cwd=folder)
    return next(folder.glob("silowatch-*.whl"))


def git_url(_):
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize(("source", "silo"), [(wheel, "bunker"), (git_url, "tower")])
def test_installed_package_runs_the_demo(tmp_path, source, silo):
    home = tmp_path / "venv"
    venv.create(home, symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": home}))
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        *OFFLINE,
        "--no-compile",
        "--target",
        site,
        source(tmp_path),
        cwd=tmp_path,
    )
    link_requirements(Distribution.at(next(site.glob("silowatch-*.dist-info"))), site, set())
    python = home / "bin/python"
    assert run(python, "-c", "import silowatch; print(silowatch.__file__)", cwd=tmp_path).startswith(
        str(site)
    )

    out = run(python, site / "bin/silowatch", "demo", "--once", "--quick", "--silo", silo, cwd=tmp_path)
    assert "(simulated): OK" in out
    assert "(simulated): WARNING" in out
