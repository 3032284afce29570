"""A report of each verdict, in a real browser."""

import re
from dataclasses import replace
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.explain import planted
from unspoken import api
from unspoken.datasets.description import Description, Reading
from unspoken.datasets.loaded import LoadedTrials

TITLE, CITATION = "</h1><script>document.title = 'x'</script> & {{ me }}", "Lee, A. & Roy, B. (2024). <b>Words</b>."
NOTES = [f"The time stamps give {127 + n / 10} Hz. (S{n}.csv)" for n in range(12)]
QUICK = {"evaluate.folds": 2, "preprocess.window": None, "compute.jobs": 1}


def recorded(effect, in_turn=False, n_copies=1):
    """Of one subject, with names as EDF pads them."""
    trials = planted("steady", effect, 0, n_subjects=1, n_trials=48 // n_copies, seconds=1.5)
    rows = np.tile(np.arange(len(trials)), n_copies)
    if in_turn:
        rows = np.argsort(trials.table.label.to_numpy(), kind="stable").reshape(2, -1).T.ravel()
    table = planted("steady", 0, 0, n_subjects=1, n_trials=48, seconds=0).table
    table["label"] = trials.table.label.to_numpy()[rows]
    names = tuple(f"{name}.." for name in trials.channels)
    trials = replace(trials, data=trials.data[rows], table=table, channels=names, extras={})
    description = replace(Description.of(trials), notes=NOTES, reading=Reading(interval=[0.5, 2.0]))
    return LoadedTrials.of(trials, description, {"dataset.name": "files", "preprocess.margin": 0})


def simulated():
    few = {"simulated.subjects": 1, "simulated.trials": 6, "dataset.classes": ["up", "left"]}
    return api.load_trials("simulated", settings=few)


# For each verdict: the trials, the settings, and words of its weightiest finding.
STUDIES = {
    "decoded": (lambda: recorded(3), {"report.title": TITLE, "report.citation": CITATION}, "None of the"),
    "qualified": (lambda: recorded(3, in_turn=True), {"preprocess.repair": False}, "fixed cycle"),
    "explained": (lambda: recorded(3, n_copies=2), {}, "samples"),
    "leaky": (simulated, {"evaluate.protocol": "windows", "preprocess.window": 2}, "Windows of the same trial"),
    "chance": (lambda: recorded(0), {}, "is ruled out"),
}


@pytest.fixture(scope="module")
def report_of(tmp_path_factory):
    @cache
    def report(word):
        trials, settings, _ = STUDIES[word]
        result = api.evaluate("bandpower-lda", trials(), settings=QUICK | settings)
        return result.save_report(tmp_path_factory.mktemp(word))

    return report


@pytest.mark.parametrize("word", STUDIES)
def test_the_opening_can_be_handed_over_and_the_figures_are_numbered(page, report_of, word):
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(report_of(word).as_uri())
    expect(page.locator("#verdict .word")).to_have_text(word)
    opening, findings = page.inner_text("#opening"), page.locator("#opening li").all_inner_texts()
    assert len(opening.split()) < 220 and "of 1 subject" in opening and "time stamps" not in opening
    assert 1 <= len(findings) <= 3 and STUDIES[word][2] in findings[0]
    assert page.locator("nav").first.locator("a").all_inner_texts()[:2] == ["Results", "Controls"]
    assert page.evaluate("[...document.querySelectorAll('a[href^=\"#\"]')].every(a => document.querySelector(a.hash))")
    assert page.evaluate("document.documentElement.scrollWidth") == 390

    numbers = page.locator("figcaption > b").all_inner_texts()
    assert numbers == [f"Figure {n + 1}." for n in range(len(list(report_of(word).parent.glob("figures/*"))))]
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    for name in ("patterns", "reliability", "thresholds"):
        expect(page.locator(f"#figure-{name}")).to_have_count(0 if word == "chance" else 1)
    assert ("--min-confidence" in page.inner_text("main")) == (word != "chance")
    assert (report_of(word).parent / "tables/thresholds.csv").exists()
    assert ("no subject counts" in page.text_content("#table-subjects")) == (word in ("explained", "leaky"))
    n_run = page.locator("#table-controls tbody tr:not(.applicable)").count()
    for part in ("#controls + p", "#methods-paragraph"):
        assert f"{n_run} controls" in page.inner_text(part)


def test_a_title_and_a_citation_stay_text_and_the_notes_are_merged(page, report_of):
    page.goto(report_of("decoded").as_uri())
    assert page.inner_text("h1") == TITLE and page.title() == "bandpower-lda on files · unspoken"
    assert "Lee & Roy (2024)" in page.inner_text("#opening") and CITATION in page.inner_text(".citations")
    page.get_by_role("link", name="1 note on the data").click()
    notes = page.locator("#notes + ul > li")
    expect(notes).to_be_in_viewport()
    assert notes.inner_text().split("\n") == [NOTES[0], "11 similar notes"] and NOTES[-1] in notes.text_content()


def test_the_methods_say_what_happened_to_these_data_and_cite_it(page, report_of):
    page.goto(report_of("decoded").as_uri())
    methods = page.inner_text("#methods-paragraph")
    said = ["(“no” and “yes”)", "8 electrodes (F3, F4, C3,", "from 0.5 to 2 s"]
    said += ["test trials included, but from no label"]
    assert all(words in methods for words in said)
    assert not any(words in methods for words in ("mean of its windows", "for all subjects", "resampled", "Adam"))
    assert max(len(sentence.split()) for sentence in re.split(r"\.\s", methods)) < 45
    text = page.text_content("main").rpartition("Citations")[0]
    for reference in page.locator(".citations li").all_inner_texts():
        assert re.search(rf"{reference.partition(',')[0]}.{{1,20}}{re.search(r'[0-9]{4}', reference)[0]}", text)
    page.goto(report_of("qualified").as_uri())
    assert "bad electrodes" not in page.inner_text("#methods-paragraph").lower()


def test_no_name_keeps_its_dots(page, report_of):
    page.goto(report_of("decoded").as_uri())
    assert "C4" in page.inner_text("#figure-class-power") and "C4." not in page.text_content("main").replace("C4. ", "")
    assert not any(
        re.search(r"C4\.", path.read_text("utf-8")) for path in report_of("decoded").parent.glob("figures/*")
    )


def test_a_figure_is_saved_as_svg_or_pdf_with_its_marks(page, report_of):
    page.goto(report_of("leaky").as_uri())
    figure, title = page.locator("#figure-confusion"), page.title()
    with page.expect_download() as saved:
        figure.get_by_role("link", name="SVG").click()
    svg = saved.value.path().read_bytes()
    assert saved.value.suggested_filename == "confusion.svg"
    assert svg == (report_of("leaky").parent / "figures/confusion.svg").read_bytes()
    root = ElementTree.fromstring(svg)
    assert all(mark in "".join(root.itertext()) for mark in ("SIMULATED DATA", "LEAKY SPLIT"))

    page.evaluate("() => { window.print = () => { window.printed = document.title } }")  # in place of the dialogue
    figure.get_by_role("button", name="PDF").click()
    page.wait_for_function("window.printed === 'confusion'")
    assert page.get_attribute(".alone", "src") == figure.get_by_role("link", name="SVG").get_attribute("href")
    pdf = page.pdf(prefer_css_page_size=True)
    (size,) = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", pdf)
    wanted = [float(root.get(side).removesuffix("pt")) for side in ("width", "height")]
    assert list(map(float, size)) == pytest.approx(wanted, abs=2) and b"/Font" in pdf
    expect(page.locator(".alone")).to_have_count(0)
    assert page.title() == title
