"""The verdict where it is passed on: in the leaderboard, on a new recording, and as the classes over time."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from tests.evaluate.cases import held_out_of
from tests.helpers import interleaved, split_of
from unspoken.core.figures.drawing import class_colours
from unspoken.core.trials import trial_table
from unspoken.evaluate.controls import Evidence
from unspoken.evaluate.results import AuditResults, LeakAudit
from unspoken.evaluate.scoring.decisions import decide
from unspoken.evaluate.splitting.timeline import timeline
from unspoken.evaluate.summary import summarise
from unspoken.pipeline.sweep.grid import Run
from unspoken.pipeline.sweep.leaderboard import write_leaderboard
from unspoken.pipeline.sweep.ranking import Finished
from unspoken.recipe.provenance import Training
from unspoken.report.score_figures import classes_over_time
from unspoken.use.grading import grade


def test_the_leaderboard_ranks_unequal_classes_by_their_balance_and_names_the_verdict(tmp_path, rng):
    split = split_of(trial_table("S1", rng.permutation(["rest"] * 90 + ["yes"] * 10), in_order=False))

    def finished(name, right, audit):
        held_out = held_out_of(split, right)
        summary = summarise(held_out, split, 1.0, Evidence({}), audit)[0]
        metrics, verdict = summary.metrics | {"simulated": False}, vars(summary.verdict)
        return Finished(Run({}, name, 0, name), split, decide(held_out, split), metrics, verdict, 1.0, 0.01)

    runs = [
        finished("always rest", (split.kept.label == "rest").to_numpy(), None),
        finished("finds both", np.arange(100) % 7 > 0, AuditResults(LeakAudit(0.99, 0.99, 1))),
    ]
    text = write_leaderboard(tmp_path, runs, [], 0, "unspoken sweep")
    board = pd.read_csv(tmp_path / "leaderboard.csv")
    assert list(board.accuracy) == [0.85, 0.9] and list(board.verdict) == ["qualified", "chance"]
    assert all(words in text for words in ("qualified", "unknown_order", "99.0%", "(balanced)"))


def test_a_new_recording_inherits_concerns_about_the_signal_but_not_about_the_design():
    decisions = interleaved(1).assign(dropped="", predicted=lambda table: table.label)

    def graded(concerns):
        score = SimpleNamespace(concerns=concerns, simulated=False)
        decoder = SimpleNamespace(classes=list("abc"), idle=None, score=score, training=Training(sha256=["0"]))
        held_out, _ = grade(decisions, decoder, "new.edf", was_seen=False)
        return held_out.verdict_word, held_out.concerns

    assert graded(["order"]) == ("decoded", [])
    assert graded(["order", "eyes"]) == ("qualified", ["eyes"])


def test_files_are_drawn_in_the_order_of_their_time_stamps():
    table = trial_table("S1", list("aabb"), recording=np.array(list("1234")), clock=np.array([10.0, 40, 20, 30]))
    (image,) = classes_over_time(timeline(table), ["a", "b"]).axes[0].images
    assert np.array_equal(image.get_array()[0], class_colours(2)[[0, 1, 1, 0]])
