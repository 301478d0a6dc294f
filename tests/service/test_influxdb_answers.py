"""The answers that InfluxDB 2.9.1 gives, and what the collector and `doctor` make of them."""

import urllib.parse

import pytest

from silowatch.admin.doctor.servers import check_influxdb
from silowatch.influx.client import InfluxClient, InfluxError
from silowatch.influx.copier import copy_all
from silowatch.secrets import INFLUXDB_TOKEN
from silowatch.times import now_ms
from support.farms import Bench, influxdb_table
from support.influxdb_proxy import ANSWERS, post
from support.servers import INFLUXD2

needs_influxdb2 = pytest.mark.skipif(not INFLUXD2, reason="NOT TESTED: SILOWATCH_TEST_INFLUXD2 is not set")
# The rights of the token, the bucket, and a statement or a line.
REQUESTS = {
    "delete": ("read write", "silowatch", "DELETE FROM a WHERE time < 0"),
    "delete without the right": ("read", "silowatch", "DELETE FROM a WHERE time < 0"),
    "create database": ("read write", "silowatch", 'CREATE DATABASE "silowatch"'),
    "select of nothing": ("read", "silowatch", "SELECT * FROM b"),
    "select without the right": ("write", "silowatch", "SELECT * FROM a"),
    "select with a wrong token": ("", "silowatch", "SELECT * FROM a"),
    "write of a wrong type": ("write", "silowatch", 'a v="text" 2'),
    "write of a broken line": ("write", "silowatch", "a v"),
    "write to no bucket": ("write", "missing", "a v=1"),
    "write without the right": ("read", "silowatch", "a v=1"),
}


@pytest.fixture
def bench(tmp_path, proxy):
    bench = Bench(tmp_path, tables=influxdb_table(proxy))
    bench.hold(10, p2=12.0)
    return bench


def token_with(server, rights):
    if not rights:
        return "wrong"
    bucket = server.bucket("silowatch")
    resource = {"type": "buckets", "id": bucket["id"], "orgID": bucket["orgID"]}
    permissions = [{"action": right, "resource": resource} for right in rights.split()]
    return server.api("POST", "authorizations", {"orgID": bucket["orgID"], "permissions": permissions})[
        "token"
    ]


def ask(server, case):
    rights, bucket, text = REQUESTS[case]
    server.write("silowatch", b"a v=1 1")
    headers = {"Authorization": f"Token {token_with(server, rights)}"}
    if text[0].isupper():
        return list(post(f"{server.url}/query?db={bucket}&q={urllib.parse.quote(text)}", b"", headers))
    return list(post(f"{server.url}/write?db={bucket}", text.encode(), headers))


@needs_influxdb2
def test_the_recorded_answers_are_the_real_ones(server):
    assert {case: ask(server, case) for case in REQUESTS} == ANSWERS


@needs_influxdb2
def test_the_rights_to_read_and_write_the_bucket_are_enough(cli, bench, server, monkeypatch):
    monkeypatch.setenv(INFLUXDB_TOKEN, token_with(server, "read write"))
    for _ in range(2):
        assert "InfluxDB is up to date" in cli("reprocess", "--config", bench.config).err


def test_an_empty_answer_is_success_for_a_delete_only(bench, proxy):
    proxy.refuse = lambda _: ANSWERS["delete"]
    client = InfluxClient(bench.farm)
    assert client.query("DELETE FROM a") == []
    with pytest.raises(InfluxError, match="does not answer as InfluxDB does"):
        client.query("SELECT * FROM a")


def test_a_bucket_that_is_not_found_may_be_missing_or_forbidden(bench, proxy):
    proxy.refuse = lambda text: ANSWERS["select without the right"] if text.startswith("SELECT") else None
    with pytest.raises(
        InfluxError, match=r"create the .* bucket 'silowatch', or .* rights to read and write"
    ):
        copy_all(bench.farm, bench.journal)
    finding = check_influxdb(bench.farm, None, now_ms())
    assert finding.result == "failure"
    assert "bucket is missing or the token may not read it" in finding.fix


@pytest.mark.parametrize(
    ("case", "words"),
    [("write without the right", "403.*insufficient permissions"), ("select with a wrong token", "401")],
)
def test_a_refused_login_is_named_and_the_copy_is_still_owed(bench, proxy, case, words):
    proxy.refuse = lambda text: None if text.startswith("SELECT") else ANSWERS[case]
    with pytest.raises(InfluxError, match=words):
        copy_all(bench.farm, bench.journal)
    proxy.refuse = lambda _: None
    copy_all(bench.farm, bench.journal)
    assert proxy.rows("silowatch", "SELECT count(raw) FROM reading")[0]["count"] == 60
