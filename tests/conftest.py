import gc
import hashlib
import os
import shutil
import signal
import ssl
import subprocess
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import settings

from tests.helpers import REPOSITORY, run_stages, until
from tests.sample_files import rhythm_raw, save_raw
from unspoken.pipeline.start import LARGE_BLOCK

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
# A suite that is started in the background ignores Ctrl-C, and so would the commands that are sent it.
signal.signal(signal.SIGINT, signal.default_int_handler)
# The tests keep all cores busy themselves, and a worker takes seconds to start. Those of workers name their number.
os.environ["LOKY_MAX_CPU_COUNT"] = "1"
os.environ["LSLAPICFG"] = str(REPOSITORY / "tests/loopback_lsl.cfg")


def pytest_collection_finish():
    """As in a stage's process, or else each garbage collection would look at all that the libraries have imported."""
    gc.freeze()
    gc.set_threshold(100_000, 50, 100)
    bytes(LARGE_BLOCK)


@pytest.fixture(scope="session")
def shared():
    """The folder of real EEG beside the checkout."""
    folder = REPOSITORY.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the real recordings in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """A `dmd-cnn` decoder of ``rhythm_raw``."""
    folder = tmp_path_factory.mktemp("trained")
    save_raw(folder / "eeg/a.fif", rhythm_raw())
    changes = {"dataset.name": "files", "dataset.path": "eeg", "evaluate.folds": 2}
    run_stages(folder, changes | {"train.batch_size": 4, "train.epochs": 10}, until("evaluate"))
    return folder / "models/decoder"


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def self_signed(path):
    """A server's TLS context, whose certificate for 127.0.0.1 is written to ``path``."""
    if not shutil.which("openssl"):
        pytest.skip("needs openssl")
    command = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=127.0.0.1 -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*command.split(), "-out", path, "-keyout", f"{path}.key"], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(path, f"{path}.key")
    return context


@pytest.fixture
def server(request, tmp_path, monkeypatch):
    """Serves ``folder`` on loopback, if asked for by https with a self-signed ``certificate``. Each entry of ``faults``
    spoils one response; a pair is a status and its Retry-After."""
    scheme = getattr(request, "param", "http")
    monkeypatch.setattr("unspoken.datasets.published.download.PAUSE_SECONDS", 0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    site = SimpleNamespace(folder=tmp_path / "site", faults=[], requests=[], starts=[], agents=[])
    site.folder.mkdir()

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            site.requests.append(self.path)
            site.agents.append(self.headers["User-Agent"])
            fault = site.faults.pop(0) if site.faults else None
            if isinstance(fault, tuple):
                self.send_response(fault[0])
                self.send_header("Retry-After", fault[1])
                self.end_headers()
            elif fault == "error":
                self.send_error(503)
            elif fault == "half" or (not fault and "Range" in self.headers):
                content = (site.folder / self.path.lstrip("/")).read_bytes()
                version = f'"{hashlib.sha256(content).hexdigest()}"'
                start = int(self.headers["Range"][6:-1]) if self.headers["If-Range"] == version else 0
                site.starts.append(start)
                self.send_response(206 if start else 200)
                self.send_header("ETag", version)
                self.send_header("Content-Length", str(len(content) - start))
                self.end_headers()
                self.wfile.write(content[start : len(content) // 2 if fault else None])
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
        if scheme == "https":
            site.certificate = tmp_path / "certificate.pem"
            httpd.socket = self_signed(site.certificate).wrap_socket(httpd.socket, server_side=True)
        threading.Thread(target=httpd.serve_forever, args=(0.02,), daemon=True).start()
        site.url = f"{scheme}://127.0.0.1:{httpd.server_port}"
        yield site
        httpd.shutdown()
