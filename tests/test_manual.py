"""The manual against the code: its generated pages, its links, its commands and its tutorial."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from docs import reference
from silowatch.cli.main import _parse
from silowatch.language import ENGLISH, render, tr
from support.peers import Webhook
from support.servers import free_port, wait_for

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "calibration/README.md",
    *sorted(ROOT.glob("docs/*.md")),
]
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)


def prose(page):
    return FENCED.sub("", page.read_text("utf-8"))


def targets(page):
    found = re.findall(r'\]\(([^)\s]+)\)|src="([^"]+)"', prose(page))
    return [link or image for link, image in found if not re.match(r"\w+:", link or image)]


def anchors(page):
    """As GitHub makes them of the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_generated_pages_are_up_to_date():
    for page, text in reference.pages().items():
        assert page.read_text("utf-8") == text, f"{page.name} is stale; run `make reference`"


def test_every_link_and_anchor_resolves():
    broken = []
    for page in PAGES:
        for target in targets(page):
            name, _, anchor = target.partition("#")
            path = page.parent / name if name else page
            if not path.exists() or (anchor and anchor not in anchors(path)):
                broken.append(f"{page.name}: {target}")
    assert broken == []


def test_the_readme_leads_to_every_page():
    linked = {ROOT / target for target in targets(ROOT / "README.md")}
    assert set(ROOT.glob("docs/*.md")) - linked == set()


def test_every_page_that_the_code_names_exists():
    sources = [ROOT / "Makefile", *ROOT.glob("collector/**/*.py"), *ROOT.glob("collector/**/*.toml")]
    named = {name for path in sources for name in re.findall(r"docs/[\w-]+\.md", path.read_text("utf-8"))}
    assert named and [name for name in named if not (ROOT / name).exists()] == []


def test_every_command_in_an_example_is_accepted():
    blocks = [block for page in PAGES for _, block in FENCED.findall(page.read_text("utf-8"))]
    lines = re.findall(r"^[ $]*silowatch (.*)", "".join(blocks).replace("\\\n", ""), re.MULTILINE)
    assert len(lines) > 20
    for line in lines:
        try:
            _parse(shlex.split(line, comments=True))
        except SystemExit:
            pytest.fail(f"silowatch {line}")


def test_every_kind_of_message_is_explained_by_its_title():
    catalogue = (ROOT / "collector/silowatch/language/en.po").read_text("utf-8")
    manual = (prose(ROOT / "docs/alerts.md") + prose(ROOT / "docs/troubleshooting.md")).lower()
    subjects = [render(tr(key), ENGLISH) for key in re.findall(r'msgid "(subject\..*)"', catalogue)]
    assert subjects and [subject for subject in subjects if subject.lower() not in manual] == []


def test_the_tutorial_leads_from_the_demo_to_a_critical_alert(tmp_path):
    """As written, but with a short season, and a server on loopback in place of ntfy's."""
    text = (ROOT / "docs/tutorial.md").read_text("utf-8")
    demo, topic, recipient, test, log, rating = (
        re.sub(r"(?m)^   ", "", block) for _, block in FENCED.findall(text)
    )
    folder, path = tmp_path / "silowatch-demo", f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    config, output = folder / "farm.toml", tmp_path / "demo.log"

    def follow(block):
        subprocess.run(["sh", "-ec", block], cwd=folder, env=os.environ | {"PATH": path}, check=True)

    def expect(title):
        assert f"*{title}*" in text
        wait_for(lambda: any(one.startswith(title) for one in ntfy.titles), 60, title)

    assert demo == "make demo\n"
    command = [sys.executable, "-m", "silowatch", "demo", "--quick", "--port", str(free_port())]
    with (
        Webhook() as ntfy,
        output.open("w") as stream,
        subprocess.Popen(command, cwd=tmp_path, stdout=stream, stderr=stream) as running,
    ):
        try:
            wait_for(lambda: "Filling view" in output.read_text(), 150, "the live bunker")
            follow(topic.removeprefix(". .venv/bin/activate && cd silowatch-demo\n"))
            assert recipient.count("ntfys://ntfy.sh/") == 1
            recipient = recipient.replace("ntfys://ntfy.sh/", f"ntfy://127.0.0.1:{ntfy.port}/")
            config.write_text(config.read_text("utf-8") + recipient, "utf-8")
            follow(test)
            expect("Test: silowatch at demo")
            follow(log)
            expect("Warning: heavy machine at yard")
            north = 'name = "north"\n'
            config.write_text(config.read_text("utf-8").replace(north, north + rating), "utf-8")
            expect("Critical: wall pressure at north")
        finally:
            running.terminate()
