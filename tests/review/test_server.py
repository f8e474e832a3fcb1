import json
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pandas as pd
import pytest

import ecgpipe
from ecgpipe.corrections import read_corrections
from ecgpipe.results.lock import sole_writer
from ecgpipe.review.server import ReviewServer


class Client:
    """Sends paths and headers exactly as they are given."""

    def __init__(self, address):
        parts = urlsplit(address)
        self.host, self.token = parts.netloc, parts.query.removeprefix("token=")

    def send(self, path, body=None, **headers):
        connection = HTTPConnection(self.host, timeout=60)
        if body is not None:
            body, headers = json.dumps(body), {"Content-Type": "application/json"} | headers
        try:
            connection.request("GET" if body is None else "POST", path, body, headers)
            response = connection.getresponse()
            return response.status, response.read().decode()
        finally:
            connection.close()

    def api(self, path, body=None, status=200):
        answer = self.send(f"/{self.token}/api/{path}", body)
        assert answer[0] == status, answer
        return json.loads(answer[1])

    def rows(self):
        return self.api("recordings")["recordings"]

    def path_of(self, name):
        return "recordings/" + next(row["id"] for row in self.rows() if row["name"] == name)

    def rebuild(self):
        self.api("rebuild", {})
        while (progress := self.api("status")["rebuild"])["running"]:
            time.sleep(0.05)
        return progress


@pytest.fixture
def client(serve):
    return Client(serve())


def exclusion(time_s, end_s=None):
    return {"row": {"action": "exclude", "time_s": time_s, "end_s": end_s}}


def test_nothing_is_answered_without_the_token_or_to_another_host_or_origin(client, out):
    port, change = client.host.split(":")[1], f"/{client.token}/api/{client.path_of('clean')}/corrections"
    assert client.host.startswith("127.0.0.1:")
    for path in ("/", "/?token=", "/?token=%C3%A9", "/api/recordings", "/wrong/static/main.js", "//api/recordings"):
        assert client.send(path)[0] == 403, path
    for headers in (
        {"Host": f"example.org:{port}"},
        {"Host": "127.0.0.1:1"},
        {"Origin": "http://example.org"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ):
        assert client.send(f"/?token={client.token}", **headers)[0] == 403, headers
        assert client.send(change, exclusion(1, 2), **headers)[0] == 403, headers
    assert client.send(change, exclusion(1, 2), **{"Content-Type": "text/plain"})[0] == 409
    assert not (out / "corrections/clean.csv").exists()
    assert client.send(change, exclusion(1, 2), Origin=f"http://{client.host}")[0] == 200


def test_only_the_runs_own_pages_are_served(client, out):
    (out.parent / "private.html").write_text("private")
    assert client.send(f"/{client.token}/run/clean/report.html") == (
        200,
        (out / "clean/report.html").read_text("utf-8"),
    )
    (out / "flawed/report.html").unlink()
    (out / "flawed/report.html").symlink_to(out.parent / "private.html")
    for path in (
        "run/../private.html",
        "run/%2e%2e/private.html",
        f"run/{out.parent}/private.html",
        "run/flawed/report.html",
        "run/config.yaml",
        "static/../server.py",
        "static/%2e%2e/server.py",
        "api/recordings/..%2f..",
    ):
        assert client.send(f"/{client.token}/{path}")[0] == 404, path


def test_a_table_of_recordings_that_points_outside_the_run_is_refused(out):
    (out / "records.csv").write_text("record\n../out/clean\n")
    with pytest.raises(ecgpipe.InputError, match=r"records\.csv: is not as ecgpipe wrote it"):
        ReviewServer(out)


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("piece?start=0&stop=1e6", None),
        ("piece?start=nan&stop=1", None),
        ("next?at=1&kind=other", None),
        ("corrections", {"row": {"action": "move", "time_s": 1}}),
        ("corrections", {"row": {"action": "exclude", "time_s": "soon"}}),
        ("corrections", []),
    ],
)
def test_a_wrong_request_is_told_why(client, path, body):
    assert client.api(f"{client.path_of('clean')}/{path}", body, status=400)["fault"]


def test_the_list_puts_the_doubtful_first_and_the_reviewed_last(client, out):
    assert [(row["name"], row["doubtful"]) for row in client.rows()] == [("flawed", 2), ("clean", 0)]
    client.api(f"{client.path_of('flawed')}/reviewed", {"reviewed": True})
    assert [(row["name"], row["reviewed"]) for row in client.rows()] == [("clean", "no"), ("flawed", "yes")]

    client.api(f"{client.path_of('flawed')}/corrections", exclusion(1, 2))
    assert client.api("recordings")["needsRebuild"]
    assert client.rebuild()["faults"] == []
    assert not client.api("recordings")["needsRebuild"]
    assert "reviewed in 1 of 2 recordings." in (out / "index.html").read_text("utf-8")

    ecgpipe.run(ecgpipe.load_config(out / "config.yaml", ["filter.lowpass_hz=40"]), report=False)
    assert client.rows()[0]["reviewed"] == "outdated"
    assert not pd.read_csv(out / "records.csv")["reviewed"].any()


def test_the_verdict_that_follows_a_change_is_the_one_that_the_rebuild_stores(client, out):
    path = client.path_of("clean")
    before = client.api(f"{path}/verdict?at=5")
    client.api(f"{path}/corrections", exclusion(5, 27))
    live = client.api(f"{path}/verdict?at=5")
    assert (before["automatic"], live["automatic"]) == (None, before["now"])
    client.rebuild()
    stored = pd.read_csv(out / "clean/segments.csv").iloc[0]
    assert live["now"]["pole_radius"] == pytest.approx(stored["pole_radius"], abs=0.005)
    assert live["now"]["pole_radius"] != pytest.approx(before["now"]["pole_radius"], abs=0.005)
    assert client.api(f"{path}/verdict?at=5") == live

    client.api(f"{path}/corrections", exclusion(27, 55))
    assert "left out in review" in client.api(f"{path}/verdict?at=5")["now"]["reason"]


def test_no_change_is_lost_between_two_servers_and_a_run(serve, out):
    clients = [Client(serve()), Client(serve())]
    path, times_s = clients[0].path_of("clean"), range(1, 41)
    with ThreadPoolExecutor(7) as pool:
        runs = pool.submit(lambda: [ecgpipe.run(out / "config.yaml", report=False) for _ in range(3)])
        list(pool.map(lambda at_s: clients[at_s % 2].api(f"{path}/corrections", exclusion(at_s, at_s + 0.1)), times_s))
    assert [set(tables.records["status"]) for tables in runs.result()] == [{"done"}] * 3
    assert sorted(row.time_s for row in read_corrections(out / "corrections/clean.csv")) == list(times_s)
    assert ecgpipe.run(out / "config.yaml", report=False).records["corrections"].tolist() == [40, 0]


def test_while_a_run_holds_the_folder_changes_are_saved_and_a_rebuild_says_why_not(client, out):
    with sole_writer(out):
        client.api(f"{client.path_of('clean')}/corrections", exclusion(1, 2))
        assert "another ecgpipe run is writing there" in client.rebuild()["faults"][0]
    assert len(read_corrections(out / "corrections/clean.csv")) == 1


def test_a_malformed_file_is_reported_and_not_written_over(client, out):
    path, text = client.path_of("clean"), "action,time_s\nexclude,3\nexclud,4\n"
    (out / "corrections").mkdir()
    (out / "corrections/clean.csv").write_text(text)
    assert "line 3" in client.api(f"{path}/corrections", exclusion(1, 2), status=422)["fault"]
    assert "line 3" in client.rows()[-1]["fault"]
    assert (out / "corrections/clean.csv").read_text() == text


def test_a_blinded_review_is_sent_no_name_group_or_verdict(serve, out):
    def all_that_is_sent(client):
        paths = ["recordings", "status"]
        for row in client.rows():
            ends = ("", "/piece?start=0&stop=9", "/average?at=5", "/verdict?at=5")
            paths += [f"recordings/{row['id']}{end}" for end in ends]
        paths = [*(f"api/{path}" for path in paths), "run/index.html", "run/clean/report.html"]
        return " ".join(client.send(f"/{client.token}/{path}")[1] for path in paths)

    # Faults name files, so there must be some.
    (out.parent / "flawed.edf").unlink()
    blinded, secrets = Client(serve(blinded=True)), ["flawed", "clean", "Tachy", "Sinus", "stable", "pole_radius"]
    open_text = all_that_is_sent(Client(serve()))
    assert [word for word in secrets if word not in open_text] == []
    blinded.api(f"recordings/{blinded.rows()[1]['id']}/reviewed", {"reviewed": True})
    assert blinded.rebuild()["faults"]
    blinded_text = all_that_is_sent(blinded)
    assert [word for word in secrets if word in blinded_text] == []
    assert "blinded to names, groups and verdicts" in (out / "index.html").read_text("utf-8")


def test_a_folder_of_the_first_release_can_be_corrected_and_rebuilt(serve, released, tmp_path):
    old = shutil.copytree(released / "0.1.0", tmp_path / "old", copy_function=shutil.copyfile)
    for folder in (old / "out", old / "out/sinus"):
        folder.chmod(0o755)
    client = Client(serve(folder=old / "out"))
    path = client.path_of("sinus")
    assert "from ecgpipe 0.1.0" in client.api(path)["notices"][0]
    p_s = client.api(f"{path}/piece?start=10&stop=20")["beats"][0]["points"]["p_begin"]
    client.api(
        f"{path}/corrections", {"row": {"action": "move", "time_s": p_s, "point": "p_begin", "to_s": p_s - 0.02}}
    )
    assert client.rebuild()["faults"] == []
    assert client.api(path)["notices"] == []
    assert (pd.read_csv(old / "out/sinus/beats.csv")["p_begin_s"] - (p_s - 0.02)).abs().min() < 1e-6


@pytest.mark.parametrize(
    ("folder", "cause"), [("none", "no such folder"), ("out/clean", "one recording's"), (".", "no results")]
)
def test_a_wrong_folder_is_a_wrong_call(cli, out, folder, cause):
    outcome = cli("review", out.parent / folder)
    assert (outcome.exit_code, cause in outcome.stderr) == (2, True)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_the_command_prints_an_address_that_works_and_ends_quietly_on_ctrl_c(out):
    command = [sys.executable, "-m", "ecgpipe", "review", out, "--no-browser"]

    def heed_ctrl_c():
        # A test run in the background ignores it, and so would its child.
        signal.signal(signal.SIGINT, signal.default_int_handler)

    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, preexec_fn=heed_ctrl_c, **pipes) as process:
        try:
            address = next(line.strip() for line in process.stdout if "http://" in line)
            assert len(Client(address).rows()) == 2
        finally:
            process.send_signal(signal.SIGINT)
        assert (process.communicate(timeout=30)[1], process.returncode) == ("", 0)
