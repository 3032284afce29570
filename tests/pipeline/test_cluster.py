"""A real Dask scheduler with two workers on loopback."""

import os
import signal
import threading
import time

import pytest
from distributed import Client, LocalCluster

from tests.helpers import REPOSITORY, SMALL, run_stages, until
from unspoken.core.compute import Compute
from unspoken.core.parallel import parallel_map
from unspoken.errors import UnspokenError

STUDY = SMALL | {"train.epochs": 1, "preprocess.overlap": 0}
STUDY |= {"explain.enabled": True, "explain.window": 2, "explain.permutations": 100}
RUN = [*until("audit"), "explain"]


@pytest.fixture(scope="module")
def client():
    """The tests share it, since each worker takes seconds to import the libraries."""
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    options |= {"env": {"PYTHONPATH": str(REPOSITORY)}, "config": {"distributed.worker.profile.enabled": False}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def kill_a_busy_worker(client, stop, killed):
    """Once the models are being fitted."""
    processes = client.run(os.getpid)
    while not stop.is_set():
        if killed["when"]() and (busy := [worker for worker, tasks in client.processing().items() if tasks]):
            os.kill(processes[busy[0]], signal.SIGKILL)
            killed["worker"] = busy[0]
            return
        time.sleep(0.05)


def assert_same_files(here, there):
    files = [path for path in here.glob("[dm]*/**/*.*") if path.name not in ("compute.json", "checksums.json")]
    assert len(files) > 25
    for path in files:
        assert (there / path.relative_to(here)).read_bytes() == path.read_bytes(), path


@pytest.mark.slow
@pytest.mark.xdist_group("cluster")
def test_a_cluster_that_loses_a_worker_gives_the_same_bytes_as_one_core(tmp_path, client):
    run_stages(tmp_path / "here", STUDY, RUN)
    stop, killed = threading.Event(), {"when": (tmp_path / "there/data/generated/images").exists}
    killer = threading.Thread(target=kill_a_busy_worker, args=(client, stop, killed))
    killer.start()
    try:
        run_stages(tmp_path / "there", STUDY | {"compute.scheduler": client.scheduler.address}, RUN)
    finally:
        stop.set()
        killer.join()
    assert killed["worker"] not in client.nthreads()
    assert_same_files(tmp_path / "here", tmp_path / "there")


@pytest.mark.slow
@pytest.mark.xdist_group("cluster")
def test_fusion_and_a_choice_among_recipes_give_the_same_bytes_on_a_cluster(tmp_path, client):
    studies = {
        "fusion": {"recipe": "fusion", "evaluate.permutations": 20, "preprocess.sfreq": 128},
        "choice": {"select.recipes": ["filterbank-tangent", "xdawn-tangent"], "select.folds": 2},
    }
    small = SMALL | {"preprocess.channels": ["F3", "C4", "P3"], "evaluate.controls": False}
    for name, changes in studies.items():
        run_stages(tmp_path / name, small | changes, until("audit"))
        there = small | changes | {"compute.scheduler": client.scheduler.address}
        run_stages(tmp_path / f"{name}-there", there, until("audit"))
        assert_same_files(tmp_path / name, tmp_path / f"{name}-there")


def test_a_scheduler_that_is_not_there_is_explained(tmp_path):
    with pytest.raises(UnspokenError, match="no Dask scheduler answers"):
        list(parallel_map(abs, [1], Compute(scheduler=str(tmp_path / "scheduler.json"))))
