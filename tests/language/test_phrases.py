"""Keys and values: what they say, and that they can be stored."""

import copy
import json
import pickle
from datetime import datetime
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
import pytest

from silowatch.farm import Silo
from silowatch.language import Phrase, join, render, tr
from silowatch.monitor.alerts import Alert, Level
from silowatch.monitor.lines import line_words
from silowatch.monitor.logbook import Entry, Stage
from silowatch.times import DAY_MS, duration_words

OPEN = Alert(kind="sensor", level=Level.MAINTENANCE, opened_ms=0, raised_ms=0, message="")
STUCK = "Sensor p. 1, 0.5 m above the floor, has given the very same count for hours."


def stuck():
    probe = tr("probe.pressure", channel="p. 1", height_m=0.5)
    return join([tr("fault.stuck", probe=probe), tr("fault.stuck.advice")])


@pytest.mark.parametrize("codec", [msgspec.json, msgspec.msgpack])
@pytest.mark.parametrize(
    "value",
    [
        *("å", "", 3, 3.0, 0.1 + 0.2, np.float64(2.5), np.float32(2.5), np.int64(7), np.nan, -np.inf),
        *(duration_words(3 * DAY_MS), stuck(), datetime(2026, 6, 1, tzinfo=ZoneInfo("Europe/Stockholm"))),
    ],
)
def test_a_phrase_comes_back_from_storage_as_it_was(codec, value):
    text = tr("entry.note", value=value)
    back = codec.decode(codec.encode(text.phrases), type=tuple[Phrase, ...])
    assert (back, hash(back), render(back)) == (text.phrases, hash(text.phrases), text)


@pytest.mark.parametrize(
    ("words", "plain"),
    [
        (duration_words(3 * DAY_MS), "3 days"),
        (line_words(Silo(name="north", wall_height_m=4.0), Stage.FILLING), "filling line"),
        (str(Entry(1, 0, "fill-height", 2.0)), "Fill height 2 m"),
    ],
)
def test_words_serve_a_program_that_expects_a_plain_string(words, plain):
    for use in (msgspec.json.encode, msgspec.msgpack.encode, json.dumps, str, repr, "{:>20}".format):
        assert use(words) == use(plain)
    assert msgspec.to_builtins({"words": words}) == {"words": plain}
    assert words in {plain}
    for same in (pickle.loads(pickle.dumps(words)), copy.deepcopy(words)):
        assert (same, render(same, "sv")) == (plain, render(words, "sv"))


@pytest.mark.parametrize("text", ["{value}", "{0.__class__} {", "%s %(value)s", "<b>&amp;", "x" * 10_000])
def test_a_users_text_is_never_a_template(text):
    assert tr("entry.note", value=tr("entry.note", value=text)) == render(text) == text


def test_an_unknown_key_or_a_missing_value_raises():
    for key in ("no.such-key", "line.named", "duration.days"):
        with pytest.raises(KeyError):
            tr(key)


def test_an_alert_gives_its_finding_whatever_its_values_hold():
    alert = OPEN.worded(stuck())
    assert alert.message == render(alert.text) == f"{STUCK} Check its converter and wiring."
    assert alert.finding == STUCK
    assert msgspec.msgpack.decode(msgspec.msgpack.encode(alert), type=Alert) == alert


@pytest.mark.parametrize("sentences", [(), (Phrase("no.longer-used"),), (Phrase("line.named"),)])
def test_an_alert_whose_keys_are_of_no_use_keeps_its_english(sentences):
    alert = msgspec.structs.replace(OPEN, message="It is 1.5 m high. Check it.", sentences=sentences)
    assert (alert.text, alert.finding) == (alert.message, "It is 1.5 m high")
