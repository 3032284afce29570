"""Sizes that no machine could serve are refused before any work, and Ctrl-C is quiet from the start."""

import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest

from tests.helpers import REPOSITORY, params, run_stages, settings_of, until
from unspoken.core.compute import Compute
from unspoken.core.interrupts import interruptible
from unspoken.core.learner import Setup
from unspoken.core.parallel import n_workers
from unspoken.errors import UnspokenError
from unspoken.experiment.settings.parsing import parse_value, parse_yaml
from unspoken.experiment.settings.resolver import load_settings
from unspoken.experiment.settings.sections import SECTIONS
from unspoken.models.cnn import Cnn

NO_SIZES = {"memd.seed", "compute.memory_gb", "train.weight_decay"}


def is_unbounded(schema):
    if schema.get("type") in ("integer", "number"):
        return not {"maximum", "exclusiveMaximum"} & set(schema)
    return any(map(is_unbounded, [*schema.get("anyOf", []), *filter(None, [schema.get("items")])]))


def test_every_number_has_an_upper_limit():
    schemas = {name: model.model_json_schema()["properties"] for name, model in SECTIONS.items()}
    unbounded = {f"{name}.{key}" for name, own in schemas.items() for key in own if is_unbounded(own[key])}
    assert unbounded == NO_SIZES


@pytest.mark.parametrize(
    ("name", "value", "limit"),
    [
        ("dataset.cue", [-1e6, 0], "-86400"),
        ("dataset.cue", [-1e4, 0], "the limit is 600"),
        ("evaluate.repeats", 10**9, "1000"),
        ("cnn.filters", [8] * 1000, "32 items"),
        ("matrixcnn.size", "C64/D9999999", "4096"),
        ("preprocess.notch", 1e-9, "equal to 1"),
    ],
)
def test_a_refusal_states_the_limit(name, value, limit):
    with pytest.raises(UnspokenError, match=f"{name.partition('.')[0]}.*{limit}"):
        settings_of(params({name: value}))


@pytest.mark.parametrize("form", ["[{0}, {0}, {0}]", "{{<<: [{0}, {0}, {0}]}}"])
def test_aliases_that_expand_without_end_are_refused(tmp_path, form):
    lines = ["a0: &a0 {x: 1}", *(f"a{n}: &a{n} " + form.format(f"*a{n - 1}") for n in range(1, 60))]
    for text in ("\n".join(lines), "dataset: &own {classes: *own}"):
        (tmp_path / "params.yaml").write_text(text)
        with pytest.raises(UnspokenError, match=r"params\.yaml stands for over 100,000 values"):
            load_settings(tmp_path / "params.yaml")
    assert isinstance(parse_value("{" + ", ".join(lines) + "}"), str)
    assert parse_yaml("\n".join(lines[:2]), "")["a1"] in ([{"x": 1}] * 3, {"x": 1})


def test_a_simulation_that_cannot_fit_is_refused_before_it_starts(tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda folder: SimpleNamespace(free=15e9))
    with pytest.raises(UnspokenError, match=r"simulated\.trials is 20, but the free space in .* holds 10 for 999"):
        run_stages(tmp_path, {"simulated.subjects": 999}, until("fetch"))


def test_a_network_that_cannot_be_allocated_is_a_lack_of_memory():
    with pytest.raises(MemoryError, match="network"):
        Cnn(filters=[4096]).learner(Setup((1, 10**6, 10**6), 2, 128))


def test_an_error_that_an_interrupt_caused_is_an_interrupt():
    with pytest.raises(KeyboardInterrupt), interruptible():
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt as error:
            raise ImportError("initialization failed") from error


@pytest.mark.parametrize("command", [["stages.plan"], ["unspoken", "inspect", "."]])
def test_ctrl_c_during_an_import_prints_no_traceback(tmp_path, command):
    (tmp_path / "numpy.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)")
    environment = os.environ | {"PYTHONPATH": str(REPOSITORY)}
    done = subprocess.run([sys.executable, "-m", *command], cwd=tmp_path, env=environment, capture_output=True)
    assert done.returncode in (-signal.SIGINT, 128 + signal.SIGINT) and not done.stderr


def test_ctrl_c_while_a_stage_imports_its_part_says_how_to_go_on(tmp_path):
    run_stages(tmp_path, {}, ["plan"])
    (tmp_path / "numpy.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)")
    environment = os.environ | {"PYTHONPATH": str(REPOSITORY)}
    done = subprocess.run([sys.executable, "-m", "stages.split"], cwd=tmp_path, env=environment, capture_output=True)
    assert done.stderr.decode().strip() == "Interrupted. `dvc repro` goes on from this stage."


@pytest.mark.parametrize(
    ("jobs", "free", "limit", "expected"), [(-1, 64, "max", 16), (-1, 2, "max", 4), (-1, 64, 1, 1), (8, 1, 1, 8)]
)
def test_all_cores_means_those_that_the_memory_allows(tmp_path, monkeypatch, jobs, free, limit, expected):
    (tmp_path / "memory.max").write_text(limit if limit == "max" else f"{limit}000000000\n")
    monkeypatch.setattr("unspoken.core.parallel.CONTAINER_LIMITS", [tmp_path / "memory.max"])
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=free * 10**9))
    monkeypatch.setattr("joblib.effective_n_jobs", lambda _: 16)
    assert n_workers(Compute(jobs=jobs)) == expected
