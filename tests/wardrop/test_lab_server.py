"""`wardrop lab` as a process, and its server's guards. Each request goes to that lab's port."""

import errno
import json
import signal
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

import wardrop
from tests.wardrop.labs import running
from wardrop.cli import app
from wardrop.lab import server
from wardrop.lab.job_queue import JobQueue
from wardrop.lab.session import Session
from wardrop.spec.run_spec import RunSpec

STEP = b'{"do": "step"}'
PATHS = ["/", "/view", "/latency", "/lab.toml", "/lab.html", "/do", "/stop"]


def ask(address, path, body=None, query="", token=None, **headers):
    """The status, the text and the headers of the answer."""
    url = urlsplit(address)
    token = url.query if token is None else token
    connection = HTTPConnection(url.hostname, url.port, timeout=60)
    try:
        connection.request(
            "GET" if body is None else "POST", f"{path}?{token}&{query}", body, headers
        )
        answer = connection.getresponse()
        return answer.status, answer.read().decode(), answer.headers
    finally:
        connection.close()


def state(address, query=""):
    while not (text := ask(address, "/view", query=query)[1]):
        pass  # As the page does, it asks again if there was no news in time.
    return json.loads(text.splitlines()[0])


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    options = ["braess", "--policy", "replication", "--seed", "3", "--model", "noise:sigma=0.1"]
    with running(tmp_path_factory.mktemp("lab"), *options) as (_, address):
        yield address


@pytest.mark.parametrize("path", PATHS)
def test_the_token_the_host_and_the_origin_are_checked(address, path):
    url, before = urlsplit(address), state(address)
    wrong = [
        *({"token": token} for token in ("", "token=", url.query[:-1], "token=%C3%A9")),
        *({"Host": host} for host in (f"other.invalid:{url.port}", "")),
        *({"Host": host} for host in ("localhost.other.invalid", "127.0.0.1:1@other.invalid")),
        {"Host": "localhost:9000", "Origin": "http://localhost:9001"},
        {"Host": "localhost:9000", "Origin": f"http://{url.netloc}"},
        {"Host": "localhost:9000", "token": ""},
        *({"Origin": origin} for origin in ("null", "http://127.0.0.1", f"https://{url.netloc}")),
        {"Host": f"other.invalid:{url.port}", "Origin": f"http://other.invalid:{url.port}"},
    ]
    body = STEP if path in ("/do", "/stop") else None
    for fault in wrong:
        status, text, _ = ask(address, path, body, "link=0", **fault)
        assert status == 403, fault
        assert url.query.removeprefix("token=") not in text
    assert state(address) == before
    for host in (url.netloc, f"localhost:{url.port}", "localhost:9000", "[::1]:9000", "127.0.0.1"):
        status, _, headers = ask(address, path, body, "link=0", Host=host, Origin=f"http://{host}")
        assert status in (200, 202, 204)
        assert (headers["Cache-Control"], headers["X-Frame-Options"]) == ("no-store", "DENY")


@pytest.fixture
def jobs():
    return JobQueue(Session(RunSpec.of("pigou", {})))


@pytest.fixture
def listeners(monkeypatch):
    """The sockets that labs listen on."""
    listeners, create = [], socket.create_server
    monkeypatch.setattr(
        socket, "create_server", lambda *args: listeners.append(create(*args)) or listeners[-1]
    )
    return listeners


def test_it_listens_on_loopback_alone_and_each_lab_has_its_own_token(jobs, listeners):
    with server.serving(jobs, 0) as first, server.serving(jobs, 0) as second:
        assert [listener.getsockname()[0] for listener in listeners] == ["127.0.0.1"] * 2
        assert ask(first, "/", token=urlsplit(second).query)[0] == 403
    assert [listener.fileno() for listener in listeners] == [-1, -1]


def test_a_public_address_admits_that_name_and_origin_and_no_other(jobs, listeners):
    with server.serving(jobs, 0, "HTTPS://Hub.invalid:443/user/Ann/proxy/8000") as public:
        page, token = public.split("?")
        assert page == "https://hub.invalid/user/Ann/proxy/8000/"
        here = "{}:{}".format(*listeners[0].getsockname())
        assert here.startswith("127.0.0.1:")

        def status(host, origin, **others):
            return ask(f"http://{here}/?{token}", "/", Host=host, Origin=origin, **others)[0]

        for host in ("hub.invalid", here):
            assert status(host, "https://hub.invalid") == 200
            assert status(host, "https://hub.invalid", token="") == 403
            for origin in ("http://hub.invalid", "https://hub.invalid:8", "https://other.invalid"):
                assert status(host, origin) == 403
        forwarded = {"X-Forwarded-Host": "hub.invalid"}
        assert status("other.invalid", "https://hub.invalid", **forwarded) == 403


@pytest.mark.parametrize(
    "url", ["hub.invalid", "ftp://hub.invalid", "https://a@hub.invalid", "http://hub.invalid/?a=1"]
)
def test_a_public_address_that_is_none_is_refused(url):
    with pytest.raises(wardrop.InputError, match="public address must look like"):
        app(["lab", "pigou", "--no-browser", "--public-url", url], standalone_mode=False)


@pytest.mark.parametrize(
    ("code", "text", "cause"),
    [
        (10048, "Only one usage of each socket address", "The port is already in use"),
        (10013, "Access is forbidden. (while attempting to bind)", "Access is forbidden"),
        (errno.EACCES, "Permission denied (while attempting to bind)", "Permission denied"),
    ],
)
def test_why_a_port_cannot_be_had_is_told_on_windows_too(jobs, monkeypatch, code, text, cause):
    def refuse(_):
        raise OSError(code, text)

    monkeypatch.setattr(socket, "create_server", refuse)
    with pytest.raises(wardrop.InputError, match=f"80: {cause}. Try"), server.serving(jobs, 80):
        pass


@pytest.mark.parametrize(
    ("path", "body", "query", "status", "cause"),
    [
        ("/do", b"", "", 400, "Invalid JSON"),
        ("/do", b"\xff\x00", "", 400, "Invalid JSON"),
        ("/do", b"[" * 4000, "", 400, "Invalid JSON"),
        ("/do", b"[1]", "", 400, "object"),
        ("/do", b'{"do": "delay"}', "", 400, "(rounds)"),
        (
            "/do",
            b'{"do": "rule", "rule": "deadline", "number": 1%s}' % (b"0" * 400),
            "",
            400,
            "umber",
        ),
        ("/do", b'{"do": "swap", "policy": "mine.py:mine"}', "", 400, "Unknown policy"),
        ("/do", STEP + b" " * server.MAX_BYTES, "", 413, "size"),
        ("/do", [STEP, b" " * server.MAX_BYTES], "", 413, "size"),
        ("/do", None, "", 405, "Not Allowed"),
        ("/view", None, "after=soon", 400, "whole number"),
        ("/latency", None, "link=5", 400, "the limit is 4"),
        ("/lab.js", None, "", 404, "Not Found"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_request_gets_an_error_and_the_lab_lives_on(
    address, path, body, query, status, cause
):
    before = state(address)["round"]
    answer = ask(address, path, body, query)
    assert answer[0] == status
    assert cause in answer[1]
    assert answer[2].get_content_type() == "text/plain"
    assert ask(address, "/do", STEP)[0] == 204
    assert state(address)["round"] == before + 1


def test_each_page_that_waits_hears_of_a_change_and_the_flags_reach_the_scenario(address, tmp_path):
    before = state(address)
    with ThreadPoolExecutor() as pool:
        pages = [pool.submit(state, address, f"after={before['version']}") for _ in range(3)]
        ask(address, "/do", b'{"do": "delay", "rounds": 2}')
    assert [page.result()["delay"] for page in pages] == [2] * 3
    (tmp_path / "lab.toml").write_text(ask(address, "/lab.toml")[1], encoding="utf-8")
    model = [wardrop.Noise(0.1), wardrop.Delay(2, at=before["round"])]
    same = wardrop.run(
        "braess", policy="replication", seed=3, model=model, rounds=before["round"] + 1
    )
    assert wardrop.run(tmp_path / "lab.toml").flow.tolist() == same.flow.tolist()


def test_a_port_that_is_taken_or_is_none_is_refused(address):
    for port, cause in (
        (urlsplit(address).port, "already in use. Try another --port"),
        (70_000, "limit is 65,535"),
    ):
        with pytest.raises(wardrop.InputError, match=cause):
            app(["lab", "pigou", "--no-browser", "--port", str(port)], standalone_mode=False)


@pytest.mark.skipif(sys.platform == "win32", reason="It sends a POSIX signal.")
@pytest.mark.slow
def test_ctrl_c_ends_it_cleanly_even_if_a_policy_is_stuck(tmp_path):
    (tmp_path / "mine.py").write_text("def mine(view):\n    while True: open('asked', 'w').close()")
    with running(tmp_path, "pigou", "--policy", "mine.py:mine") as (process, address):
        ask(address, "/do", b'{"do": "play"}')
        while not (tmp_path / "asked").exists():
            time.sleep(0.01)
        with ThreadPoolExecutor() as pool:
            pool.submit(ask, address, "/view")
            process.send_signal(signal.SIGINT)
            output, errors = process.communicate(timeout=60)
    assert (process.returncode, output) == (0, "")
    assert errors == "The lab is open at this address. Ctrl-C ends it.\n"
