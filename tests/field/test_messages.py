"""What is told, and how loudly, on the real process."""

import json
import re
import time
import urllib.request

from support.farms import ladder_toml
from support.field import CRITICAL, SAFE, WARNING
from support.servers import wait_for

WARNED, ALARMED, STILL = "Warning: wall pressure", "Critical: wall pressure", "Still critical: wall pressure"


def acknowledge(cli, field):
    assert cli("alerts", "ack", field.open_alerts()[0].id, "--config", field.config).code == 0


def test_a_warning_that_gets_worse_is_told_again_and_the_page_has_the_present_figure(cli, field):
    field.start()
    field.load(WARNING)
    assert "110 % of the storage line" in field.farmer.await_title(WARNED)
    acknowledge(cli, field)
    worse_at = time.strftime("%M:%S", time.gmtime(field.sender.t_ms // 1000 + 60))  # the second reading
    field.load(WARNING | {"p2": 31.95})
    body = field.farmer.await_title(WARNED, 2)
    assert "180 % of the storage line" in body and re.search(rf"Since \S+ \d\d:{worse_at}\S+\.$", body)
    assert field.open_alerts()[0].acknowledged_ms is None
    field.load(WARNING | {"p2": 26.6})
    wait_for(lambda: "is now at 150 % of its limit, and has peaked at 180 %" in field.get("/")[1])
    assert "Told recipient 1 (JSON)" in field.get("/")[1]
    assert field.farmer.titles == [WARNED] * 2


def test_a_critical_that_is_acknowledged_eases_and_returns_is_told_again_with_reminders(cli, field):
    field.start("repeat_min = 0.05")
    field.load(CRITICAL)
    field.farmer.await_title(ALARMED)
    acknowledge(cli, field)
    field.load(WARNING)
    wait_for(lambda: str(field.open_alerts()[0].alert.present_level) == "warning")
    reminders = field.farmer.titles.count(STILL)
    field.load(CRITICAL)
    field.farmer.await_title(ALARMED, 2)
    assert "The bending moment is now at" in field.farmer.await_title(STILL, reminders + 1)


def test_a_critical_on_ntfy_wakes_and_its_button_acknowledges_and_spares_the_neighbour(field):
    ntfy, neighbour, replies = field.service(), field.service(), []

    def answer(request):
        if request.path == "/silo-ack":
            replies.append({"id": f"m{len(replies)}", "event": "message", "message": request.body})
        polled = request.path.startswith("/silo-ack/json?poll=1")
        return 200, {}, "\n".join(["junk", *map(json.dumps, replies)]) if polled else "{}"

    ntfy.answer = answer
    later = f'[[alerts.recipient]]\nname = "neighbour"\nurl = "{neighbour.url}"\nafter_min = 0.6'
    field.start(later, notify=[f"ntfy://me:s3cret@{ntfy.host}/silo?priority=low&tags=cow"])
    field.load(CRITICAL)
    body = ntfy.await_title(ALARMED)
    (request,) = [one for one in ntfy.taken if one.path == "/"]
    assert (request.headers["X-Priority"], request.headers["X-Tags"]) == ("max", "cow")
    essentials = f"{request.json['title']}\r\n{body}"[:160]
    assert all(
        words in essentials for words in ("Critical", "north", "machines away", "% of the wall's limit")
    )
    _, label, url, token, _ = request.headers["X-Actions"].split(", ")
    assert label == "Acknowledge" and "s3cret" not in request.headers["X-Actions"]
    for pressed in ("0" * 32, token.removeprefix("body=")):
        assert field.open_alerts()[0].acknowledged_ms is None
        urllib.request.urlopen(url, pressed.encode()).close()
    wait_for(lambda: field.open_alerts()[0].acknowledged_ms, 30)
    field.load(SAFE)
    ntfy.await_title("Closed: wall pressure")
    assert "X-Actions" not in ntfy.taken[-1].headers and ntfy.taken[-1].headers["X-Priority"] == "low"
    assert neighbour.requests == []


def test_a_critical_that_nobody_acknowledges_goes_on_to_the_neighbour(field):
    neighbour = field.service()
    table = f'[[alerts.recipient]]\nname = "<neighbour>"\nurl = "{neighbour.url}"\nlevels = ["critical"]'
    field.start(f"{table}\nafter_min = 0.08")
    field.load(WARNING)
    field.farmer.await_title(WARNED)
    field.load(CRITICAL)
    field.farmer.await_title(ALARMED)
    assert neighbour.titles == []
    neighbour.await_title(ALARMED)
    wait_for(lambda: "Told &lt;neighbour&gt;" in field.get("/")[1])
    field.load(SAFE)
    neighbour.await_title("Closed: wall pressure")
    assert neighbour.titles == [ALARMED, "Closed: wall pressure"]


def test_one_wifi_failure_for_twelve_ladders_is_one_message_and_one_when_it_is_back(field):
    nodes = [f"north-{number}" for number in range(1, 13)]
    field.start("silent_min = 0.15", ladders="".join(map(ladder_toml, nodes)))
    sending = field.keep_sending(SAFE, nodes, apart_s=0.05)
    field.settle(2)
    sending.set()
    assert all(node in field.farmer.await_title("Maintenance: silent ladder") for node in nodes)
    field.keep_sending(SAFE, nodes, apart_s=0.1)
    field.farmer.await_title("Closed: silent ladder")
    field.settle(2.5)
    assert [one["title"] for one in field.farmer.messages] == [
        "Maintenance: silent ladder at 12 ladders, hilltop",
        "Closed: silent ladder at 12 ladders, hilltop",
    ]


def test_a_channel_that_is_null_for_three_minutes_in_twelve_is_a_few_messages(field):
    field.start()
    for _ in range(30):
        field.node.deliver(field.sender.message(60_000, **SAFE | {"p3": [7.0] * 9 + [None] * 3}))
        time.sleep(0.1)
    field.farmer.await_title("Maintenance: sensor fault")
    field.settle(2.5)
    assert len(field.farmer.messages) <= 4


def test_a_restored_critical_waits_for_a_fresh_reading(cli, field, tmp_path):
    field.start()
    field.load(CRITICAL)
    field.farmer.await_title(ALARMED)
    assert cli("backup", tmp_path / "backup", "--config", field.config).code == 0
    field.collector.stop()
    field.data_dir.rename(tmp_path / "lost")
    assert cli("restore", tmp_path / "backup", "--config", field.config).code == 0
    field.set_clock(7 * 86_400)
    field.start("repeat_min = 0.02")
    field.settle(3)
    assert STILL not in field.farmer.titles
    field.load(CRITICAL)
    field.farmer.await_title(STILL)
