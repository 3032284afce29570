"""Classes that go with a recording, a subject or a block, and results that a few subjects carry."""

import numpy as np

from unspoken.core.wording import listing
from unspoken.evaluate.controls.control import Case, Control, Tables
from unspoken.evaluate.people import few_who_stand_out
from unspoken.evaluate.scoring.significance import chance_levels, over_subjects, subject_scores
from unspoken.evaluate.splitting.groups import one_class_recordings
from unspoken.evaluate.verdict import Finding

NOTABLE_RISE = 0.05  # in chance, from knowing the subject or block
MOST_NAMED = 5


class OneClassRecordings(Control):
    title = "Classes tied to a recording"
    concern = "recording"
    advice = "Next time, shuffle all classes within each recording."

    def judge(self, case: Case, tables: Tables) -> Finding:
        share = np.mean(one_class_recordings(case.split.kept) >= 0)
        if not share:
            return self.finding("clear", "No recording holds only one class.")
        which = "Every trial comes" if share == 1 else f"Of the trials, {share:.0%} come"
        text = f"{which} from a recording with only one class, so a difference between recordings can pass for a class."
        if case.split.leaky:
            return self.finding("explains", f"{text} The same recordings were used for training and for testing.")
        return self.finding("caveat", text)


class TiedTo(Control):
    """Chance already allows for this, so a score above it stands. One that is not may still look high."""

    concern = "unequal_shares"

    def __init__(self, part: str, known: tuple[str, ...] = ()) -> None:
        self.part, self.known = part, known
        self.title = f"Classes tied to a {part}"
        self.advice = f"Keep only classes that occur together in dataset.classes. Next time, give each {part} them all."

    def judge(self, case: Case, tables: Tables) -> Finding:
        def best_guess(given: tuple[str, ...]) -> float:
            trials = case.split.kept.assign(**{name: "" for name in ("subject", "block") if name not in given})
            return chance_levels(trials, trials)[0]

        without, given = best_guess(self.known), best_guess((*self.known, self.part))
        if given - without < NOTABLE_RISE:
            return self.finding("clear", f"Knowing the {self.part} hardly helps to guess the class.")
        text = (
            f"The {self.part}s differ in their mix of classes. Knowing the {self.part} raises the best guess from "
            f"{without:.1%} to {given:.1%}, and the chance level already allows for that."
        )
        return self.finding("clear" if case.level.is_met_by_baseline(case.result) else "caveat", text)


class FewSubjects(Control):
    title = "Without the best subjects"
    concern = "few_subjects"
    advice = "Report each subject's score and claim nothing about people in general, or record more subjects."

    def judge(self, case: Case, tables: Tables) -> Finding:
        scores = subject_scores(case.decisions, case.split)
        if len(scores) < 2:
            text = "The result could not be checked in other people, because only one subject was tested."
            return self.finding("not applicable", text)
        best = few_who_stand_out(scores)
        if best:
            rest = case.score(case.decisions[~case.decisions.subject.isin(best)])
            if not case.level.is_met(rest) and rest.gain < scores[best[-1]].gain / 3:
                without = listing(best) if len(best) <= MOST_NAMED else "them"
                text = (
                    f"The result rests on {len(best)} of the {len(scores)} subjects. Without {without}, the decoder "
                    f"is right on {rest.against_chance()}."
                )
                return self.finding("caveat", text, rest)
        is_claim_about_people = case.split.protocol.rests_on_subjects and case.level.is_met(case.result)
        if is_claim_about_people and over_subjects(scores.values())[0] >= case.level.alpha:
            text = (
                f"The {len(scores)} subjects are too few, or differ too much, for a claim about new people. The score "
                "is above chance only when trials are counted in place of people."
            )
            return self.finding("caveat", text)
        return self.finding("clear", "The result does not rest on a minority of the subjects.")
