"""`cpdlib data fetch` against a server on this machine."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

import cpdlib as cpd
from cpdlib import cli
from cpdlib._core import downloads

CONTENT = bytes(range(256)) * 40


@pytest.fixture
def server(monkeypatch, no_downloads):
    state = SimpleNamespace(body=CONTENT, status=200, requests=[], first=[])

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests.append(self.path)
            self.send_response(state.first.pop(0) if state.first else state.status)
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            self.wfile.write(state.body)

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as state.http:
        threading.Thread(target=state.http.serve_forever, args=[0.01]).start()
        remote = downloads.Remote("owner/name", "abc", hashlib.sha256(CONTENT).hexdigest())
        monkeypatch.setattr(downloads, "FILES", {"set.rda": remote})
        monkeypatch.setattr(downloads, "HOST", f"http://127.0.0.1:{state.http.server_port}")
        monkeypatch.setattr("time.sleep", lambda seconds: None)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield state
        state.http.shutdown()


def test_fetch_downloads_once(server, no_downloads):
    assert cli.main(["data", "fetch"]) == cli.main(["data", "fetch"]) == 0
    assert server.requests == ["/owner/name/abc/data/set.rda"]
    assert downloads.find("set.rda").read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (CONTENT[::-1], 200, "SHA256"),
        (CONTENT[:999], 200, "Connection broken"),
        (CONTENT, 404, "404"),
    ],
    ids=["corrupt", "cut off", "absent"],
)
def test_a_bad_download_is_named_and_leaves_nothing(
    server, no_downloads, capsys, body, status, cause
):
    server.body, server.status = body, status
    assert cli.main(["data", "fetch"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "set.rda" in line
    assert cause in line
    assert len(server.requests) == 3
    assert not list(no_downloads.glob("*"))


def test_a_passing_fault_gets_another_try(server):
    server.first = [503, 429]
    assert downloads.fetch("set.rda").read_bytes() == CONTENT


def test_an_unreachable_server_is_named(server, capsys):
    server.http.shutdown()
    server.http.server_close()
    assert cli.main(["data", "fetch"]) == 1
    assert "Connection refused" in capsys.readouterr().err


def test_a_damaged_copy_is_refused_and_then_replaced(server, no_downloads):
    no_downloads.mkdir(parents=True)
    (no_downloads / "set.rda").write_bytes(b"junk")
    with pytest.raises(ValueError, match="damaged"):
        downloads.find("set.rda")
    assert downloads.fetch("set.rda").read_bytes() == CONTENT


def test_cpdlib_data_is_searched_first(server, tmp_path, monkeypatch):
    (tmp_path / "set.rda").write_bytes(CONTENT)
    monkeypatch.setenv("CPDLIB_DATA", str(tmp_path))
    assert downloads.fetch("set.rda") == tmp_path / "set.rda"
    assert server.requests == []


def test_loading_never_downloads(server, monkeypatch):
    monkeypatch.setitem(downloads.FILES, "globalindices.rda", downloads.FILES["set.rda"])
    with pytest.raises(FileNotFoundError, match="cpdlib data fetch"):
        cpd.datasets.market_returns("chile")
    assert server.requests == []
