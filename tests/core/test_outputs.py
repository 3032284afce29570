"""An output replaces an earlier one of its kind, and nothing else."""

import os
import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.helpers import REPOSITORY
from unspoken.core import outputs
from unspoken.core.files import atomic, write_bytes
from unspoken.core.outputs import DECISIONS, REPORT, check_decoder_folder, check_file, check_folder, write_folder
from unspoken.errors import UnspokenError

RELEASED = REPOSITORY / "tests/released"
TABLE = b"trial,onset,label,predicted,confidence,p(no),p(yes),note\n"
KINDS = [kind for kind in vars(outputs).values() if isinstance(kind, outputs.Kind)]


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def page(title):
    return f"<!doctype html>\n<html>\n<title>{title}</title>".encode()


def report(**figures):
    files = {"index.html": page("eegnet on files · unspoken"), "metrics.json": b"{}"}
    return files | {f"figures/{name}.svg": content for name, content in figures.items()}


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (TABLE, DECISIONS),
        (
            b"\xef\xbb\xbf" + TABLE.replace(b"p(yes),note\n", '"p(да, sir)",note,repeats,warning\r\n'.encode()),
            DECISIONS,
        ),
        (TABLE.replace(b"note", b"note,my remarks"), None),
        (b"trial,onset,label\n1,0.5,yes\n", None),
        (b'{"format_version": 1, "classes": ["a"], "mine": 1}', None),
        (page("The signal of a look on Monday · unspoken"), outputs.CHECK_PAGE),
        (page("[SIMULATED DATA] fusion on simulated · unspoken"), REPORT),
        (page("[SIMULATED DATA] Leaderboard · unspoken"), outputs.LEADERBOARD),
        (page("Notes on unspoken"), None),
        (b"\x08\x08\x12\x07pytorch\x1a", None),
    ],
)
def test_a_file_is_of_one_kind_at_most(tmp_path, content, kind):
    (tmp_path / "a").write_bytes(content)
    for other in KINDS:
        if other is kind:
            check_file(tmp_path / "a", other)
        else:
            with pytest.raises(UnspokenError, match=r"/a exists already.*Choose another name"):
                check_file(tmp_path / "a", other)


@given(content=st.binary(min_size=1), kind=st.sampled_from(KINDS))
def test_no_other_bytes_are_replaced(tmp_path_factory, content, kind):
    path = tmp_path_factory.getbasetemp() / "some bytes"
    path.write_bytes(content)
    with pytest.raises(UnspokenError):
        outputs.write_file(path, b"new", kind)
    assert path.read_bytes() == content


def test_an_empty_file_has_nothing_to_lose_and_a_hard_link_keeps_its_content(tmp_path):
    (tmp_path / "a").touch()
    outputs.write_file(tmp_path / "a", TABLE, DECISIONS)
    os.link(tmp_path / "a", tmp_path / "b")
    outputs.write_file(tmp_path / "a", TABLE + b"1", DECISIONS)
    assert contents(tmp_path) == {"a": TABLE + b"1", "b": TABLE}


def test_only_a_plain_file_in_a_folder_is_written(tmp_path):
    (tmp_path / "earlier").write_bytes(TABLE)
    (tmp_path / "link").symlink_to("earlier")
    (tmp_path / "dangling").symlink_to("not fetched")
    (tmp_path / "folder").mkdir()
    os.mkfifo(tmp_path / "pipe")
    causes = {"link": "is a link", "dangling": "is a link", "folder": "is a folder", "pipe": "pipe"}
    for name, cause in (causes | {"earlier/a/b": "is no folder", "dangling/a": "is no folder"}).items():
        with pytest.raises(UnspokenError, match=cause):
            check_file(tmp_path / name, DECISIONS)
    (tmp_path / "other disk").symlink_to("folder")
    outputs.write_file(tmp_path / "other disk/new/a", TABLE, DECISIONS)
    assert contents(tmp_path / "folder") == {"new/a": TABLE}


def test_the_scratch_file_takes_no_files_place_and_never_stays(tmp_path):
    (tmp_path / "x.part").write_bytes(b"mine")
    write_bytes(tmp_path / "x", b"first")
    with pytest.raises(KeyboardInterrupt), atomic(tmp_path / "x") as partial:
        partial.write_bytes(b"half")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {"x.part": b"mine", "x": b"first"}
    write_bytes(tmp_path / ("x" * 255), b"the longest name")


def test_the_pipelines_places_are_refused_however_they_are_reached(tmp_path, monkeypatch):
    study = tmp_path / "study"
    (study / "reports").mkdir(parents=True)
    (tmp_path / "disk").mkdir()
    (study / "models").symlink_to(tmp_path / "disk")
    (tmp_path / "shortcut").symlink_to(study / "reports")
    mine = (
        "  mine:\n    cmd: python -m stages.mine\n    outs: [mine.csv]\n  theirs:\n    cmd: sh a\n    outs: [b.csv]\n"
    )
    (study / "dvc.yaml").write_text((REPOSITORY / "dvc.yaml").read_text().replace("\nstages:\n", f"\nstages:\n{mine}"))
    monkeypatch.chdir(study)
    for name in ("reports/metrics.json", "a/../data/generated/raw/new.csv", "../shortcut/check.html", "mine.csv"):
        with pytest.raises(UnspokenError, match="belongs to the pipeline"):
            check_file(study.joinpath(name), DECISIONS)
    with pytest.raises(UnspokenError, match="belongs to the pipeline"):
        check_decoder_folder(study / "models/decoder")
    with pytest.raises(UnspokenError, match="belongs to the pipeline"):
        check_folder(study / "reports", REPORT)
    monkeypatch.setenv("DVC_STAGE", "mine")
    for name in ("reports/tuesday.csv", "data/raw/a.csv", "mine.csv", "b.csv"):
        check_file(study / name, DECISIONS)
    check_decoder_folder(study / "models/today")


def test_a_stored_decoder_is_replaced_unless_the_pipeline_made_it(tmp_path):
    for name in ("decoder-1-bandpower-lda", "0.2.0/decoders/knn"):
        check_decoder_folder(shutil.copytree(RELEASED / name, tmp_path / name))
    with pytest.raises(UnspokenError, match="that the pipeline made"):
        check_decoder_folder(shutil.copytree(RELEASED / "0.2.0/decoders/from-the-pipeline", tmp_path / "copy"))


@pytest.mark.parametrize("name", ["decoder.json", "score.json", "weights.safetensors"])
@pytest.mark.parametrize("content", [b'{"mine": 1}', b"\xff\x00"])
def test_a_users_file_with_the_name_of_a_decoders_is_kept(tmp_path, name, content):
    shutil.copytree(RELEASED / "0.2.0/decoders/knn", tmp_path / "earlier")
    for folder in (tmp_path, tmp_path / "earlier"):
        (folder / name).write_bytes(content)
        with pytest.raises(UnspokenError, match=f"{name} exists already"):
            check_decoder_folder(folder)


def test_a_report_replaces_the_whole_earlier_one_and_leaves_the_users_files(tmp_path):
    write_folder(tmp_path, report(old=b"1", both=b"2"), REPORT)
    users = {"figures/mine.svg": b"mine", "figures/a copy of old.svg": b"1", "notes.txt": b"mine"}
    for name, content in users.items():
        (tmp_path / name).write_bytes(content)
    write_folder(tmp_path, report(both=b"3", new=b"4"), REPORT)
    now = contents(tmp_path)
    assert now.pop("index.html").startswith(report()["index.html"])
    assert now == users | {"metrics.json": b"{}", "figures/both.svg": b"3", "figures/new.svg": b"4"}


@pytest.mark.parametrize("has_report", [False, True])
@pytest.mark.parametrize("name", ["index.html", "metrics.json", "predictions.csv", "figures/a.svg", "tables"])
def test_a_users_own_or_edited_file_stops_a_report_before_anything_is_written(tmp_path, name, has_report):
    if has_report:
        write_folder(tmp_path, report(a=b"1"), REPORT)
    write_bytes(tmp_path / name, b"mine")
    before = contents(tmp_path)
    with pytest.raises(UnspokenError, match=name):
        write_folder(tmp_path, report(a=b"2", b=b"3"), REPORT)
    assert contents(tmp_path) == before


def test_a_report_of_0_3_0_is_replaced_although_it_lists_no_files(tmp_path):
    for name, content in report(a=b"1").items():
        write_bytes(tmp_path / name, content)
    write_folder(tmp_path, report(a=b"2"), REPORT)
    assert (tmp_path / "figures/a.svg").read_bytes() == b"2"
