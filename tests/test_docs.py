"""The manual is run, and held against the code."""

import inspect
import re
import shutil
import subprocess
import sys
from dataclasses import fields, is_dataclass

import mne
import pandas as pd
import pytest
from ruamel.yaml import YAML

from tests.helpers import PARAMS, REPOSITORY
from tests.project import Project
from tests.sample_files import rhythm_raw, save_raw
from unspoken import api, decompose, features
from unspoken.experiment.settings.resolver import read_params
from unspoken.experiment.settings.sections import SECTIONS

DOCS = REPOSITORY / "docs"
PAGES = [REPOSITORY / "README.md", *sorted(DOCS.glob("*.md"))]
TUTORIAL = DOCS / "tutorial.md"
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.S | re.M)


def text_of(page):
    return page.read_text("utf-8")


def sections_of(page):
    """The text under each heading."""
    _, *parts = re.split(r"^#+ (.*)\n", BLOCK.sub("", text_of(page)), flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def reference_for(name, page):
    """The sections whose heading lists it."""
    return "".join(text for title, text in sections_of(DOCS / page).items() if name in title.split(", "))


def names_in_tables(text):
    """Those in the first column."""
    return {name for cell in re.findall(r"^\| (.*?) \|", text, re.M) for name in re.findall(r"`([\w.-]+)", cell)}


def assert_shown(excerpt, output):
    """Each of its lines, but for its figures, which differ between processors."""
    words, *lines = (re.sub(r"[\d.#\s]+", " ", text).strip() for text in (output, *excerpt.splitlines()))
    assert [line for line in lines if line not in words] == []


@pytest.mark.parametrize(
    "page", [page for page in PAGES if page != TUTORIAL and "```python" in text_of(page)], ids=lambda page: page.stem
)
@pytest.mark.slow
def test_the_python_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names, output = {}, ""
    for kind, content in BLOCK.findall(text_of(page)):
        if kind == "python":
            exec(content, names)
            output = capsys.readouterr().out
        elif kind == "text" and names:
            assert_shown(content, output)


@pytest.mark.slow
@pytest.mark.xdist_group("lsl")
def test_the_tutorial_leads_from_recordings_to_a_live_decoder(tmp_path):
    """Its `sh` blocks are typed, `python` is run, `yaml` goes into params.yaml, and `text` must have been printed."""
    user, output = Project(tmp_path), ""
    for kind, content in BLOCK.findall(text_of(TUTORIAL)):
        if kind == "sh":
            output = user.run("bash", "-ec", content)
            print(output)
            for folder in re.findall(r"^cd (\S+)", content, re.M):
                user.folder /= folder
        elif kind == "python":
            output = user.run("python", "-c", content)
        elif kind == "yaml":
            settings = read_params(user.folder / "params.yaml")
            for name, value in YAML(typ="safe").load(content).items():
                settings[name] = settings[name] | value if isinstance(value, dict) else value
            YAML(typ="safe").dump(settings, user.folder / "params.yaml")
        elif kind == "text":
            assert_shown(content, output)
    assert api.load_decoder(user.folder / "models/decoder").held_out_["verdict_word"] == "decoded"
    spoken = mne.read_annotations(user.folder / "recordings/S01/day3.fif")
    commands = re.findall(r"^ *([\d.]+) s +(\w+)", output, re.M)
    assert len(commands) >= 2
    assert all(word == spoken.description[abs(spoken.onset - float(time)).argmin()] for time, word in commands)
    electrodes = pd.read_csv(user.folder / "reports/generated/tables/by_channel.csv")
    assert set(electrodes.nlargest(2, "score").channel) == {"C3", "C4"}


def test_links_lead_to_a_page_and_a_heading():
    def anchors(page):
        return {"", *(re.sub(r"[^\w -]", "", title).replace(" ", "-").lower() for title in sections_of(page))}

    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", text_of(page)):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text_of(PAGES[0])] == []


def test_one_page_has_a_row_for_every_setting_and_for_nothing_else():
    settings = {f"{section}.{key}" for section, model in SECTIONS.items() for key in model.model_fields}
    assert names_in_tables(text_of(DOCS / "settings.md")) == settings | (PARAMS.keys() - SECTIONS.keys())


@pytest.mark.parametrize(
    "public",
    [getattr(module, name) for module in (api, decompose, features) for name in module.__all__],
    ids=lambda public: public.__name__,
)
def test_the_reference_has_every_parameter_of_a_public_name(public):
    text = reference_for(public.__name__, "python.md")
    if is_dataclass(public):
        assert {field.name for field in fields(public)} <= names_in_tables(text)
        return
    members = inspect.getmembers(public, inspect.isfunction) if inspect.isclass(public) else []
    methods = {
        name: method
        for name, method in members
        if method.__module__.startswith("unspoken") and not name.startswith("_") and not name.endswith("_request")
    }
    for name, function in (methods | {public.__name__: public}).items():
        parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
        plain = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
        assert f"`{name}{plain}`".replace("'", '"') in text
        assert {each.name for each in parameters} <= names_in_tables(text)


@pytest.mark.slow
def test_the_example_of_a_new_method_reaches_the_report(tmp_path):
    section = (REPOSITORY / "docs/extending.md").read_text("utf-8").partition("### A method")[2]
    module, line, settings = (re.search(rf"```{kind}\n(.*?)```", section, re.S)[1] for kind in ("python", "py", "yaml"))
    shutil.copytree(REPOSITORY / "unspoken", tmp_path / "unspoken", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(REPOSITORY / "stages", tmp_path / "stages")
    (tmp_path / "unspoken/features/hjorth.py").write_text(module)
    table = tmp_path / "unspoken/recipe/registry.py"
    table.write_text(table.read_text().replace("from unspoken.features.", f"{line}from unspoken.features.", 1))
    recipes = tmp_path / "unspoken/experiment/settings/recipes.yaml"
    recipes.write_text(recipes.read_text() + settings)
    save_raw(tmp_path / "eeg/a.fif", rhythm_raw())
    program = (
        "from unspoken.api import evaluate, load_trials\n"
        "result = evaluate('hjorth-lda', load_trials('files', 'eeg'))\n"
        "assert result.metrics['accuracy'] > 0.9\n"
        "result.save_report('report')"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    page = (tmp_path / "report/index.html").read_text("utf-8")
    assert "mobility of their first 3 derivatives" in page and "Hjorth, B." in page
