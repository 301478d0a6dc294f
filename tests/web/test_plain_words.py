"""Figures and names that would puzzle without a few words."""

import pytest

from silowatch.pipeline.refresh import refresh
from silowatch.storage.alerts import open_alerts
from silowatch.storage.outbox import note_told, read_outbox
from support.farms import BUNKER, NOTIFY, Sender, ladder_toml
from support.pages import readable

PARKED = "of the line plus a parked machine"


def words(site, path):
    return " ".join(" ".join(readable(site.ask(path).text)).split())


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("alerts.notify[0] (ntfy)", "recipient 1 (ntfy)"),
        ("alerts.notify[1] (Twilio) #2", "recipient 2 (Twilio) #2"),
        ("alerts.notify_maintenance[0] (E-Mail)", "maintenance recipient 1 (E-Mail)"),
        ("neighbour", "neighbour"),
    ],
)
def test_a_recipient_has_a_plain_name_on_the_page_and_its_key_in_json(site, name, shown):
    site.store(10, p2=19.5)
    note_told(site.journal, open_alerts(site.journal)[0].id, "digest", name, site.sender.t_ms)
    assert f"Told {shown}, " in words(site, "/")
    assert f'"{name}"' in site.ask("/status.json").text


def park(site, step_kpa, p1=2.0):
    site.log("stage", "filling")
    site.log("fill-height", 1.8)
    site.hold(10, 1000, p1=p1, p2=1.0, p3=0, p4=0)
    site.hold(10, 1000, p1=p1, p2=1.0 + step_kpa, p3=0, p4=0)


@pytest.fixture
def two_silos(make_site):
    return make_site(ladders=f"{ladder_toml()}[[silo]]\n{BUNKER.replace('north', 'south')}")


def test_a_share_that_allows_for_a_parked_machine_says_so(cli, two_silos):
    park(two_silos, 5.0, p1=1.0)
    (sensor,) = [one for one in two_silos.status().latest.sensors if one.machine_standing]
    pct = f"{sensor.line_pct:.0f} %"
    farm, wall = (words(two_silos, path) for path in ("/", "/wall?silo=north"))
    for text in (farm, wall):
        assert f"{pct} {PARKED}" in text and f"{pct}*" in text and f"* {PARKED}" in text
    assert f"{pct} with machine" in farm
    assert "p2 is taken to bear a parked machine" in cli("status", "--config", two_silos.config).err


def test_the_banner_says_so_only_of_the_sensor_that_it_shows(site):
    park(site, 2.0, p1=7.0)
    text = words(site, "/")
    assert "% of the design line" in text and f"* {PARKED}" in text


def test_no_machine_is_spoken_of_where_none_stands(site):
    park(site, 0.0)
    assert "parked machine" not in words(site, "/")


def test_a_message_says_so_of_another_ladder(make_site):
    site = make_site(ladders=ladder_toml() + ladder_toml("north-2"), tables=NOTIFY)
    park(site, 5.0, p1=1.0)
    site.receive(Sender(site.sender.t_ms - 600_000).steady(10, p1=14.0), node="north-2")
    refresh(site.farm, site.journal)
    assert "% of its line plus a parked machine." in read_outbox(site.journal)[-1].notice.body
