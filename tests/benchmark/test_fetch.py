import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

FILES = {"100.hea": b"header", "100.dat": bytes(range(256)) * 400, "100.atr": b"beats"}
ALSO_LISTED = ("100.xws", "x_mitdb/x_108.dat", "../escape.dat", "/escape.dat")


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        name, server = self.path.removeprefix("/mitdb/1.0.0/"), self.server
        listing = "".join(
            f"{hashlib.sha256(FILES.get(each, b'')).hexdigest()} {each}\n" for each in (*FILES, *ALSO_LISTED)
        )
        body = listing.encode() if name == "SHA256SUMS.txt" else server.files.get(name)
        if body is None:
            self.send_error(404)
            return
        if server.refusals:
            status = server.refusals.pop()
            server.requests.append((name, status))
            if status:
                self.send_error(status)
            return
        start = int(self.headers.get("Range", "bytes=0-")[6:-1]) if server.honours_ranges else 0
        server.requests.append((name, start))
        if start >= len(body):
            self.send_error(416)
            return
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(body) - start))
        self.end_headers()
        self.wfile.write(body[start:][: server.cut_after])

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr("ecgpipe.benchmark.fetch._PAUSES_S", (0, 0, 0))


@pytest.fixture
def mirror(cli):
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.files, server.requests, server.cut_after, server.honours_ranges = dict(FILES), [], None, True
        server.refusals = []
        server.fetch = lambda name="mitdb": cli(
            "fetch", "db", "-d", name, "--base-url", f"http://127.0.0.1:{server.server_port}"
        )
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def downloaded():
    return {path.name: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_only_the_records_are_fetched_and_only_once(mirror):
    assert mirror.fetch().exit_code == 0
    assert downloaded() == FILES
    assert "0 files fetched, 3 already" in mirror.fetch().stdout


@pytest.mark.parametrize("refusal", [503, 429, None], ids=["unavailable", "too many requests", "dropped"])
def test_a_busy_server_is_tried_again_but_not_for_ever(mirror, refusal):
    mirror.refusals = [refusal] * 4
    assert (mirror.fetch().exit_code, mirror.refusals) == (1, [])
    mirror.refusals = [refusal] * 3
    assert mirror.fetch().exit_code == 0
    assert downloaded() == FILES


def test_a_connection_that_keeps_dropping_is_resumed_as_long_as_it_brings_bytes(mirror):
    mirror.cut_after = 10_000
    assert mirror.fetch().exit_code == 0
    assert downloaded() == FILES
    assert ("100.dat", 100_000) in mirror.requests


def test_a_download_that_was_given_up_is_finished_by_the_next_run(mirror):
    mirror.cut_after, mirror.honours_ranges = 30_000, False
    first = mirror.fetch()
    assert (first.exit_code, "run again to resume" in first.stderr) == (1, True)
    assert "100.dat" not in downloaded()
    mirror.cut_after, mirror.honours_ranges = None, True
    assert mirror.fetch().exit_code == 0
    assert downloaded() == FILES
    assert ("100.dat", 30_000) in mirror.requests


@pytest.mark.parametrize(
    "part", [b"garbage", FILES["100.dat"], FILES["100.dat"] * 2], ids=["damaged", "whole", "too long"]
)
def test_any_leftover_part_ends_in_the_right_file(mirror, part):
    Path("db/mitdb").mkdir(parents=True)
    Path("db/mitdb/100.dat.part").write_bytes(part)
    assert mirror.fetch().exit_code == 0
    assert downloaded() == FILES


def test_a_file_that_fails_its_checksum_is_not_kept(mirror):
    mirror.files["100.dat"] = b"other"
    assert "does not match its published checksum" in mirror.fetch().stderr
    assert set(downloaded()) == {"100.hea"}


def test_a_missing_or_unknown_database_is_named(mirror):
    assert "answered 404" in mirror.fetch("qtdb").stderr
    unknown = mirror.fetch("nodb")
    assert (unknown.exit_code, "unknown database 'nodb'" in unknown.stderr) == (2, True)


def test_offline_it_fails_with_a_clear_message(cli):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        result = cli("fetch", "db", "--base-url", f"http://127.0.0.1:{unused.getsockname()[1]}")
    assert result.exit_code == 1
    assert "cannot be reached" in result.stderr
