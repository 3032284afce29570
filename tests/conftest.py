import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import settings

from tests.helpers import REPOSITORY

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    """The folder of real EEG beside the checkout."""
    folder = REPOSITORY.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the real recordings in ../shared/data")
    return folder


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves ``folder`` on loopback. Each entry of ``faults`` spoils one response."""
    monkeypatch.setattr("unspoken.datasets.download.PAUSE_SECONDS", 0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    site = SimpleNamespace(folder=tmp_path / "site", faults=[], requests=[])
    site.folder.mkdir()

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            site.requests.append(self.path)
            fault = site.faults.pop(0) if site.faults else None
            if fault == "error":
                self.send_error(503)
            elif fault:
                self.send_response(200)
                self.send_header("Content-Length", "1000" if fault == "cut" else "6")
                self.end_headers()
                self.wfile.write(b"<html>")
            else:
                super().do_GET()

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=site.folder)) as httpd:
        threading.Thread(target=httpd.serve_forever, args=(0.02,), daemon=True).start()
        site.url = f"http://127.0.0.1:{httpd.server_port}"
        yield site
        httpd.shutdown()
