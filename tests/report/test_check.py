"""`unspoken check`, and the stage that writes the same page."""

import re
from dataclasses import replace

import mne
import numpy as np
import pytest
from playwright.sync_api import expect

from tests.helpers import run_stages, trials_of, until
from tests.preprocess.test_repair import CAP, scalp_eeg
from tests.sample_files import make_raw, save_raw
from unspoken.cli import main
from unspoken.errors import UnspokenError
from unspoken.preprocess.settings import Preprocess
from unspoken.preprocess.survey import Survey, screened_table
from unspoken.report.check_page import check_page

NAMES = ("F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "P4")
ODD = "</script><script>document.title='x'</script>"


def faulty(seed=0, labels=("yes", ODD) * 10):
    """C3 is dead, and P4 hums; in the tenth trial, all channels are ten times their size."""
    raw = make_raw(NAMES, 256, labels=np.random.default_rng(seed).permutation(labels), seed=seed)
    x = raw.get_data()
    x[3], x[7] = 0, x[7] + 3e-5 * np.sin(2 * np.pi * 50 * raw.times)
    x[:, 19 * 256 : 20 * 256] *= 10
    return raw.apply_function(lambda _: x, channel_wise=False)


def page_of(*subjects, **settings):
    settings = Preprocess(**settings)
    surveys = (Survey(raw, screened_table(raw, settings), settings) for raw in subjects)
    return check_page(surveys, len(subjects), "a study", [])


def two_recordings(x, channels=CAP, subject="Ann"):
    labels = np.random.default_rng(0).permutation(["yes", "no"] * (len(x) // 2))
    return trials_of(x, labels, channels=channels, subject=subject, recording=np.repeat(["a", "b"], len(x) // 2))


@pytest.fixture(scope="module")
def dense_study(tmp_path_factory):
    """64 electrodes. Ann is clean. Bob's E3 is dead in his second recording, his E60 pops in trial 5, and his trial 9
    is far too large."""
    rng, names = np.random.default_rng(0), tuple(f"E{n}" for n in range(1, 65))
    clean, spoilt = 10 * rng.standard_normal((2, 24, 64, 256))
    spoilt[12:, 2], spoilt[4, 59, 100] = 0, 2000
    spoilt[8] *= 10
    path = tmp_path_factory.mktemp("check") / "page.html"
    path.write_bytes(page_of(two_recordings(clean, names), two_recordings(spoilt, names, "Bob"))[0])
    return path.as_uri()


def assert_shows(page, name, text=""):
    """The list, the table and the traces are all of one subject."""
    expect(page.locator("#measured")).to_contain_text(f"Subject {name}")
    expect(page.locator("#subject option:checked")).to_contain_text(name)
    expect(page.locator("#shown")).to_contain_text(text)
    assert page.locator("#channels tr.bad").count() == (name == "Bob")


def test_from_files_to_a_page_in_a_browser(tmp_path, capsys, page):
    save_raw(tmp_path / "eeg/Ann/a.fif", faulty())
    save_raw(tmp_path / "eeg/Bob/a.fif", make_raw(NAMES, 256, labels=["yes", ODD] * 4))
    assert main(["check", str(tmp_path / "eeg"), "-o", str(tmp_path / "page.html")]) == 0
    said = capsys.readouterr().out
    assert "Ann: C3 is flat in every trial" in said and "50 Hz is stronger than the EEG at P4" in said
    assert "Bob:" not in said
    page.goto((tmp_path / "page.html").as_uri())

    def traces():
        return page.evaluate("document.getElementById('traces').toDataURL()")

    assert page.title().startswith("The signal") and ODD in page.inner_text("#classes")
    first = traces()
    page.click("#later")
    assert "Trial 11 of 20" in page.inner_text("#shown") and traces() != first
    size = page.locator("#map").bounding_box()
    page.click("#map", position={"x": 64 + (size["width"] - 64) * 9.5 / 20, "y": 5})
    assert "at 19 s) is dropped: too many bad channels" in page.inner_text("#shown")
    hum = float(page.inner_text("#channels tr:last-child td:nth-child(5)"))
    assert hum == pytest.approx(30 / np.sqrt(2), rel=0.1)
    page.click("#advice li:has-text('Mains') a")
    expect(page.locator("#spectra")).to_be_in_viewport(ratio=0.99)
    assert page.inner_text("#channels tr.chosen button") == "P4"


def test_it_opens_on_the_advice_and_back_keeps_the_list_and_the_data_together(page, dense_study, tmp_path):
    elsewhere = tmp_path / "elsewhere.html"
    elsewhere.write_text("<p>Elsewhere")
    page.goto(dense_study)
    assert_shows(page, "Bob", "E3 is flat")
    page.select_option("#subject", index=0)
    assert_shows(page, "Ann")
    page.goto(elsewhere.as_uri())
    page.go_back()
    assert_shows(page, "Ann")
    page.click("#advice a")
    assert_shows(page, "Bob", "Trial 13 of 24")
    page.goto(elsewhere.as_uri())
    for step, name in [(page.go_back, "Bob"), (page.go_back, "Ann"), (page.reload, "Ann"), (page.go_back, "Bob")]:
        step()
        assert_shows(page, name)
    page.go_forward()
    assert_shows(page, "Ann")
    page.goto(f"{dense_study}#subject=7&recording=x&trial=-1&channel=1e9")
    assert_shows(page, "Ann", "Trial 1 of 24")


def test_keys_and_buttons_go_from_one_bad_trial_to_the_next_and_a_recording_can_be_chosen(page, dense_study):
    page.goto(f"{dense_study}#subject=2")
    page.focus("#map")
    for key, text in [
        ("n", "Trial 5 of 24 .* is kept. E60 is spiking"),
        ("N", "Trial 9 of 24 .* is dropped"),
        ("n", "Trial 9 "),  # the dead electrode sets no trial apart
        ("ArrowRight", "Trial 10 .* No electrode is bad"),
        ("End", "Trial 24 .* E3 is flat"),
        ("p", "Trial 9 "),
    ]:
        page.keyboard.press(key)
        assert re.match(text, page.inner_text("#shown"))
        assert re.match(text, page.get_attribute("#map", "aria-valuetext"))
    page.click("#previous-bad")
    page.keyboard.press("ArrowDown")
    assert "Trial 5 " in page.inner_text("#shown") and page.inner_text("#channels tr.chosen button") == "E61"
    expect(page.locator("#previous-bad")).to_be_disabled()

    page.select_option("#recording", "a")
    assert "recording a" in page.inner_text("#measured") and page.inner_text("#channels tr.bad button") == "E60"
    page.select_option("#recording", "b")
    assert "Trial 13 " in page.inner_text("#shown") and "100%" in page.inner_text("#channels tr.bad")
    page.click("#next-bad")
    assert "Trial 14 " in page.inner_text("#shown")


@pytest.mark.parametrize(("width", "height"), [(1280, 720), (360, 640)])
def test_with_64_channels_a_click_on_the_map_changes_only_what_is_on_the_screen(page, dense_study, width, height):
    page.set_viewport_size({"width": width, "height": height})
    page.goto(dense_study)
    size = page.locator("#map").bounding_box()
    page.click("#map", position={"x": 64 + (size["width"] - 64) * 4.5 / 24, "y": 5})
    assert "E60 is spiking" in page.inner_text("#shown")
    for part in ("#map", "#shown", "#traces"):
        expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
    first, last = map(int, re.search(r"electrodes (\d+) to (\d+) of 64", page.inner_text("#scale")).groups())
    assert first <= 60 <= last and page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_trial_whose_traces_did_not_fit_is_not_passed_off_as_another(page, tmp_path, rng, monkeypatch):
    monkeypatch.setattr("unspoken.report.check_page.MOST_SAMPLES", 1)
    x = scalp_eeg(rng)
    x[[13, 15, 17], 4] = 0
    (tmp_path / "page.html").write_bytes(page_of(two_recordings(x))[0])
    page.goto((tmp_path / "page.html").as_uri())
    assert page.inner_text("#shown").endswith("Fz is flat.")
    page.click("#next-bad")
    assert "Trial 16 " in page.inner_text("#shown") and "those of trial 14 are shown" in page.inner_text("#shown")


def test_bridged_electrodes_are_named_but_not_those_that_blinks_make_alike(rng):
    x = scalp_eeg(rng) + 3 * rng.standard_normal((24, 16, 512))
    x[:, :2] += 900 * np.exp(-(((np.arange(512) - 200) / 25) ** 2))
    assert page_of(two_recordings(x))[1] == []
    x[12:, 9] = x[12:, 8] + 0.045 * x[:, 8].std() * rng.standard_normal((12, 512))
    assert np.corrcoef(x[12, 8:10])[0, 1] == pytest.approx(0.999, abs=3e-4)
    (line,) = page_of(two_recordings(x))[1]
    assert line.startswith("These electrodes carry the same signal: C3 = Cz. Gel")
    assert page_of(two_recordings(x), channels=["-Cz"])[1] == []


def test_an_electrode_that_is_as_noisy_in_the_second_recording_is_not_shown_as_good(page, tmp_path, rng):
    x = 10 * rng.standard_normal((24, 16, 512))
    x[12:] *= 2.5
    x[:, 8] = 60 * rng.standard_normal((24, 512))
    content, (line, *others) = page_of(two_recordings(x))
    assert "C3 is noisy in 50% of the trials, all in recording a." in line and not others
    assert "C3 is about as noisy in recording b as in a, but not clearly enough to be repaired there." in line
    (tmp_path / "page.html").write_bytes(content)
    page.goto((tmp_path / "page.html").as_uri())
    page.select_option("#recording", "b")
    assert "C3 is noisy, but not repaired" in page.inner_text("#shown")
    assert page.inner_text("#channels tr.doubtful button") == "C3"
    x[12:, 8] /= 2.4
    assert "about as" not in page_of(two_recordings(x))[1][0]


def test_an_electrode_on_the_edge_of_a_limit_is_named_too(rng):
    x = 10 * rng.standard_normal((24, 16, 512))
    x[12::2, 8] *= 3.6
    assert "C3 is often loud in recording b, but not clearly enough" in page_of(two_recordings(x))[1][0]


def test_an_electrode_that_is_dead_in_one_of_many_recordings_is_named(rng):
    x = 10 * rng.standard_normal((48, 16, 128))
    x[4:8, 8] = 0
    raw = two_recordings(x)
    raw = replace(raw, table=raw.table.assign(recording=np.repeat([f"run{n}" for n in range(12)], 4)))
    assert page_of(raw)[1][0].startswith("C3 is flat in 8% of the trials, all in recording run1.")


def test_real_bridges_are_those_that_mne_finds(shared):
    raw = mne.io.read_raw(shared / "eegmmidb/S004/S004R04.edf", preload=True, verbose="error")
    pairs = mne.preprocessing.compute_bridged_electrodes(raw, verbose="error")[0]
    x = 1e6 * raw.get_data()[:, :19200].reshape(64, 30, 640).swapaxes(0, 1)
    trials, settings = trials_of(x, sfreq=160, channels=raw.ch_names), Preprocess()
    bridges = Survey(trials, screened_table(trials, settings), settings).bridges
    assert sorted(bridges) == sorted([raw.ch_names[place] for place in pair] for pair in pairs) != []


def test_a_recording_without_events_is_shown_in_pieces_and_nothing_is_overwritten(tmp_path, capsys):
    path = str(save_raw(tmp_path / "a.fif", faulty().set_annotations(None)))
    assert main(["check", path, "-o", str(tmp_path / "a.html"), "--set", "preprocess.notch=50"]) == 0
    said = capsys.readouterr().out
    assert "pieces of 2 s" in said and "C3 is flat" in said and "Set preprocess.notch" not in said
    assert main(["check", path, "-o", path]) == 1 and "ends in .html" in capsys.readouterr().err
    assert main(["check", path, "--set", "dmd.rank=3"]) == 1 and "does not apply" in capsys.readouterr().err


def test_the_pipeline_writes_the_page_when_no_trial_survives(tmp_path):
    raw = faulty()
    raw[0, :] = 3e-4 * np.random.default_rng(1).standard_normal(raw.n_times)
    save_raw(tmp_path / "eeg/a.fif", raw)
    changes = {"dataset.name": "files", "dataset.path": "eeg", "preprocess.repair": False}
    with pytest.raises(UnspokenError, match=r"(?s)every trial of .* was dropped.*reports/check\.html shows"):
        run_stages(tmp_path, changes, until("split"))
    page = (tmp_path / "reports/check.html").read_text(encoding="utf-8")
    assert "F3 is noisy" in page and "preprocess.repair is off" in page
