"""InfluxDB's refusals: on the real 1.x, and for 2.x and 3.x on a stand-in that answers as their documentation says."""

import json
import re
import threading
import time
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest

from boilerlog_analysis.errors import InputError
from boilerlog_edge.base.samples import DAY, SECOND, merge
from boilerlog_edge.config.settings import InfluxSection
from boilerlog_edge.influx import reader
from boilerlog_edge.influx.client import Client, InfluxError
from boilerlog_edge.influx.forwarder import Forwarder
from boilerlog_edge.influx.lines import to_lines
from boilerlog_edge.influx.writer import Writer
from boilerlog_edge.sources import read_readings
from boilerlog_edge.store import Store
from support.collecting import boiler_file, collecting, points, run
from support.frames import KEY, START, make_frame, take
from support.influxdb_3 import LikeCore
from support.servers import InfluxDB, make_certificate, require, wait_until


def lines(count, start=START):
    return to_lines({"time": (start + np.arange(count)) * SECOND, "span": np.full(count, 10.0)}, [KEY])


def client(url, **settings):
    return closing(Client(InfluxSection(url=url, **settings)))


def write(url, lines, **settings):
    with client(url, **settings) as opened:
        return Writer(opened).write(lines)


@contextmanager
def stand_in(answer):
    """`answer(path, query, lines)` gives a status, a body and perhaps headers. Lines answered with 204 are kept."""
    seen = SimpleNamespace(kept=[], requests=[])

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            address, sent = urlsplit(self.path), self.rfile.read(int(self.headers.get("Content-Length", 0)))
            query, sent_lines = dict(parse_qsl(address.query)), sent.decode().split("\n")
            seen.requests.append((time.monotonic(), address.path, query, self.headers["Authorization"]))
            status, body, *headers = answer(address.path, query, sent_lines)
            seen.kept += sent_lines if status == 204 else []
            self.send_response(status)
            for header in headers:
                self.send_header(*header)
            self.end_headers()
            self.wfile.write((body if isinstance(body, str) else json.dumps(body)).encode())

        do_GET = do_POST

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        seen.url = f"http://127.0.0.1:{server.server_port}"
        try:
            yield seen
        finally:
            server.shutdown()


def test_what_is_not_a_number_is_left_out_of_a_line():
    samples = {"time": np.arange(3), "a": np.array([60.0, np.inf, np.nan]), "b": np.array([np.nan, 1e-7, np.nan])}
    assert to_lines(samples, [KEY]) == ["boiler,boiler=b1,site=plant a=60.0 0", "boiler,boiler=b1,site=plant b=1e-7 1"]


def test_a_malformed_line_is_isolated_and_the_rest_are_written(influxdb):
    (refusal,) = write(influxdb.url, [*lines(30), "boiler span=oops 1", *lines(30, START + 30)])
    assert (refusal.line, points(influxdb)) == ("boiler span=oops 1", 60)


def test_a_type_conflict_is_counted_and_blocks_nothing(tmp_path, influxdb):
    write(influxdb.url, [f"boiler supply_temp=60i {START * SECOND}"])
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        take(store, make_frame(), make_frame(4, values=[((2,), 5)]))
    with collecting(boiler_file(tmp_path, influxdb=influxdb)) as collector:
        assert collector.wait_forwarded(60)
        assert (collector.store.counts(), collector.store.count(KEY)) == ({"refused_points": 4}, 5)
        assert "field type conflict" in collector.store.set_aside()[0].reason
    assert points(influxdb) == 1


def test_points_beyond_retention_are_counted_and_the_rest_are_written(influxdb):
    influxdb.query("CREATE DATABASE boilerlog WITH DURATION 7d")
    now = int(time.time())
    (refusal,) = write(influxdb.url, lines(100, now - 30 * 86_400) + lines(5, now - 60))
    assert (refusal.points, points(influxdb)) == (100, 5)
    assert "retention" in refusal.reason


def test_a_body_that_is_too_large_goes_in_smaller_ones(tmp_path):
    with require(InfluxDB)(tmp_path, "max-body-size = 3000") as influxdb:
        (refusal,) = write(influxdb.url, [*lines(500), f"boiler,long={'x' * 4000} span=1 1"], database='a "b" c')
        assert (refusal.points, points(influxdb, database='a "b" c')) == (1, 500)


def test_without_the_right_login_samples_wait_and_no_secret_is_logged(tmp_path, monkeypatch, caplog):
    with require(InfluxDB)(tmp_path / "influxdb", "auth-enabled = true") as influxdb:
        admin = {"u": "admin", "p": "admin"}
        influxdb.query("CREATE USER admin WITH PASSWORD 'admin' WITH ALL PRIVILEGES")
        influxdb.query("CREATE USER logger WITH PASSWORD 'pässword:1'", **admin)
        file = boiler_file(tmp_path, 'username = "logger"\npassword = { env = "SECRET" }', influxdb=influxdb)
        with Store(tmp_path / "boilerlog.db", write=True) as store:
            take(store, make_frame())
        monkeypatch.setenv("SECRET", "pässword:2")
        with collecting(file) as collector:
            wait_until(lambda: "HTTP 40" in (collector.forwarder.problem or ""), "the refusal")
        influxdb.query("CREATE DATABASE boilerlog", **admin)
        with pytest.raises(InputError):
            read_readings(file, source="influxdb")
        monkeypatch.setenv("SECRET", "pässword:1")
        with collecting(file) as collector:
            wait_until(lambda: "HTTP 403" in (collector.forwarder.problem or ""), "the refusal")
            assert (collector.store.backlog(), collector.store.counts()) == (4, {})
            influxdb.query("GRANT ALL ON boilerlog TO logger", **admin)
            assert collector.wait_forwarded(60)
        assert len(read_readings(file, source="influxdb")) == 4
    assert "pässword" not in caplog.text


def test_influxdb_over_tls_must_show_a_certificate_of_the_named_authority(tmp_path):
    ca, cert, key = make_certificate(tmp_path / "right")
    stranger, _, _ = make_certificate(tmp_path / "wrong")
    tls = f'https-enabled = true\nhttps-certificate = "{cert}"\nhttps-private-key = "{key}"'
    with require(InfluxDB)(tmp_path / "influxdb", tls) as influxdb:
        secure = influxdb.url.replace("http:", "https:")
        assert write(secure, lines(3), ca_file=ca) == []
        for url, settings in ((secure, {"ca_file": stranger}), (secure, {}), (influxdb.url, {})):
            with pytest.raises(InfluxError):
                write(url, lines(3), **settings)


@pytest.mark.parametrize(
    ("status", "body"),
    [
        (400, {"code": "invalid", "message": "unable to parse 'bad': invalid field format"}),
        (422, {"code": "unprocessable entity", "message": "partial write: schema conflict"}),
        (400, {"error": "parsing failed for write_lp endpoint", "data": {"error_message": "invalid column type"}}),
        (400, {"error": "partial write of line protocol occurred", "data": [{"line_number": 2}]}),
    ],
)
def test_where_a_bad_line_loses_the_whole_request_the_rest_are_sent_again(status, body):
    good = lines(100)
    with stand_in(lambda _path, _query, sent: (status, body) if "bad" in sent else (204, "")) as server:
        refusals = write(server.url, ["bad", *good[:70], "bad", *good[70:]])
    assert ([refusal.line for refusal in refusals], server.kept) == (["bad", "bad"], good)
    assert len(server.requests) < 30


@pytest.mark.parametrize("status", [422, 500])
def test_a_partial_write_that_kept_the_rest_is_not_sent_again(status):
    body = {"message": "failure writing points to database: partial write: points beyond retention policy dropped=7"}
    with stand_in(lambda *_: (status, body)) as server:
        (refusal,) = write(server.url, lines(100))
    assert (refusal.points, len(server.requests)) == (7, 1)


@pytest.mark.parametrize(
    ("status", "body"),
    [
        (401, {"code": "unauthorized", "message": "unauthorized access"}),
        (403, {"code": "forbidden", "message": "insufficient permissions for write"}),
        (404, {"code": "not found", "message": 'organization name "us" not found'}),
        (400, "Client sent an HTTP request to an HTTPS server."),
        (500, {"error": "retention policy not found: autogen"}),
        (500, {"error": "engine: cache-max-memory-size exceeded"}),
        (502, "<html>Bad Gateway</html>"),
        (302, ""),
        (200, "<html>Please log in</html>"),
    ],
)
def test_a_refusal_that_is_no_fault_of_the_lines_gives_up_none(status, body):
    with stand_in(lambda *_: (status, body)) as server, pytest.raises(InfluxError) as raised:
        write(server.url, lines(10), org="us")
    assert raised.value.status == status


@pytest.mark.parametrize("status", [429, 503])
def test_the_forwarder_waits_as_long_as_retry_after_asks(tmp_path, status):
    answers = [(204, ""), (status, {"message": "over quota"}, ("Retry-After", "1"))]
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        take(store, make_frame())
    with stand_in(lambda *_: answers.pop()) as server, collecting(boiler_file(tmp_path, influxdb=server)) as collector:
        assert collector.wait_forwarded(60)
    assert server.requests[1][0] - server.requests[0][0] >= 1
    assert len(server.kept) == 4


def test_on_version_2_the_token_is_sent_and_a_missing_bucket_is_made(tmp_path):
    buckets = []

    def answer(path, query, sent):
        if path == "/api/v2/orgs":
            return 200, {"orgs": [{"id": "0abc", "name": query["org"]}]}
        if path == "/api/v2/buckets":
            buckets.append(json.loads(sent[0]))
            return 201, {}
        return (204, "") if buckets else (404, {"code": "not found", "message": 'bucket "boilerlog" not found'})

    (tmp_path / "token").write_text("\ufeffs3cret\r\n", "utf-8")
    with stand_in(answer) as server:
        assert write(server.url, lines(3), org="us", token={"file": tmp_path / "token"}) == []
    assert buckets == [{"orgID": "0abc", "name": "boilerlog", "retentionRules": []}]
    query = {"bucket": "boilerlog", "org": "us", "precision": "us"}
    assert server.requests[-1][1:] == ("/api/v2/write", query, "Token s3cret")


def test_on_version_2_with_no_organisation_the_old_route_serves():
    refusal = 400, {"code": "invalid", "message": "Please provide either orgID or org"}
    with stand_in(lambda path, *_: (204, "") if path == "/write" else refusal) as server:
        assert write(server.url, lines(3)) == []
    assert server.kept == lines(3)


def test_under_a_write_quota_a_backlog_goes_on_from_where_it_was(tmp_path):
    """InfluxDB Cloud counts the bytes of a period, and refuses a request that would pass the quota."""
    quota, used, waits = 3000, [0], []

    def answer(_path, _query, sent):
        if used[0] + len(sent) > quota:
            return 429, {"code": "too many requests", "message": "over quota"}, ("Retry-After", "300")
        used[0] += len(sent)
        return 204, ""

    class Waiting(threading.Event):
        def wait(self, seconds):
            if not store.backlog():
                self.set()
            elif seconds >= 300:
                used[0] = 0
                waits.append(seconds)
            assert len(waits) < 20
            return self.is_set()

    with (
        Store(tmp_path / "boilerlog.db", write=True) as store,
        stand_in(answer) as server,
        client(server.url) as opened,
    ):
        store.append(KEY, {"time": (START + np.arange(12_000)) * SECOND, "span": np.full(12_000, 10.0)})
        Forwarder(store, opened).run(Waiting())
        assert (server.kept, set(waits)) == (lines(12_000), {300})


@pytest.mark.parametrize("too_old", [1081, 1000, 1])
def test_on_version_3_points_beyond_retention_cost_few_requests(too_old):
    """It refuses the request, and says neither which lines are too old nor how many."""
    every = lines(1081)

    def answer(_path, _query, sent):
        if min(sent) <= every[too_old - 1]:
            return 400, {"code": "invalid", "message": "data in table boiler is outside of the retention period"}
        return 204, ""

    with stand_in(answer) as server:
        (refusal,) = write(server.url, every[::-1])
    assert (refusal.points, set(server.kept)) == (too_old, set(every[too_old:]))
    assert len(server.requests) <= 14


def test_a_batch_in_which_every_line_is_bad_costs_a_bounded_number_of_requests():
    with stand_in(lambda *_: (400, {"error": "parsing failed: invalid column type"})) as server:
        refusals = write(server.url, lines(1081))
    assert (sum(refusal.points for refusal in refusals), len(server.requests)) == (1081, 201)


def test_on_cloud_a_bucket_is_mapped_for_influxql():
    mappings = []

    def answer(path, query, sent):
        if path == "/api/v2/buckets":
            return 200, {"buckets": [{"id": "0b", "orgID": "0a", "name": query["name"]}]}
        if path == "/api/v2/dbrps":
            mappings.append(json.loads(sent[0]))
            return 201, {}
        return 200, {"results": [{} if mappings else {"error": "database not found: boilerlog"}]}

    with stand_in(answer) as server, client(server.url, token={"env": "PATH"}) as opened:
        assert reader.boilers(opened) == []
    assert mappings == [
        {"bucketID": "0b", "orgID": "0a", "database": "boilerlog", "retention_policy": "autogen", "default": True}
    ]


def test_reading_keeps_to_a_row_limit_and_searches_only_to_cross_a_gap(tmp_path):
    days = np.concatenate([np.arange(300), 2000 + np.arange(100)]) / 20
    times, searches = (START * SECOND + days * DAY).astype(np.int64), []

    class Counting(Client):
        def query(self, statement, *given, **values):
            searches.extend(re.findall("LIMIT 1", statement))
            return super().query(statement, *given, **values)

    with (
        require(InfluxDB)(tmp_path, "max-row-limit = 25") as influxdb,
        closing(Counting(InfluxSection(url=influxdb.url))) as opened,
    ):
        Writer(opened).write(to_lines({"time": times, "span": days}, [KEY]))
        assert merge(list(reader.slices(opened, KEY)))["time"].tolist() == times.tolist()
    assert len(searches) == 3, "before the first sample, across the gap and after the last"


def test_on_3_core_any_period_is_read_in_spite_of_the_file_limit(influxdb):
    times = (START + 600 * np.arange(1500)) * SECOND
    with closing(LikeCore(InfluxSection(url=influxdb.url), file_limit=200)) as opened:
        Writer(opened).write(to_lines({"time": times, "span": np.arange(1500.0)}, [KEY]))
        assert merge(list(reader.slices(opened, KEY)))["span"].tolist() == list(range(1500))
        assert [reader.edge_time(opened, KEY, newest=newest) for newest in (False, True)] == [times[0], times[-1]]
        assert reader.boilers(opened) == [KEY]
        assert opened.refusals > 0


def test_resend_waits_out_a_quota(tmp_path):
    answers = [(204, ""), (429, {"message": "over quota"})]
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        take(store, make_frame())
    with stand_in(lambda *_: answers.pop()) as server:
        run("resend", "--store", tmp_path / "boilerlog.db", "--influxdb", server.url)
    assert len(server.kept) == 4


def test_a_period_is_sent_again_to_a_new_influxdb(tmp_path, influxdb):
    file = boiler_file(tmp_path, 'timezone = "Europe/Berlin"')
    with Store(tmp_path / "boilerlog.db", write=True) as store:
        take(store, make_frame(0, 1000))
    when = "--from", "2026-01-01T02:00", "--to", "2026-01-01T03:00"
    assert "Sent 361 samples" in run("resend", file.path, "--influxdb", influxdb.url, *when)
    assert influxdb.query("SELECT first(span) FROM boiler")[0]["time"] == (START + 3600) * SECOND
    run("resend", "--store", tmp_path / "boilerlog.db", "--influxdb", influxdb.url)
    assert points(influxdb) == 1000
    influxdb.kill()
    run("resend", file.path, "--influxdb", influxdb.url, status=2)


def test_a_token_that_was_pasted_with_curly_quotes_is_refused_without_being_shown(monkeypatch):
    monkeypatch.setenv("PASTED_TOKEN", "“s3cret”")
    with stand_in(lambda *_: (401, {"message": "unauthorized access"})) as server, pytest.raises(InfluxError) as caught:
        write(server.url, lines(1), token={"env": "PASTED_TOKEN"})
    assert (caught.value.status, "s3cret" in repr(caught.value)) == (401, False)
