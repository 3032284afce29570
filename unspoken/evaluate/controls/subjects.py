"""Who carries the result."""

from unspoken.evaluate.controls.control import Case, Control, Tables
from unspoken.evaluate.findings import Finding
from unspoken.evaluate.scoring.significance import over_subjects, subject_scores

MOST_CARRIERS = 2


class FewSubjects(Control):
    title = "Without the best subjects"
    concern = "few_subjects"
    advice = "Report each subject's score and claim nothing of people in general, or record more subjects."

    def judge(self, case: Case, tables: Tables) -> Finding:
        scores = subject_scores(case.decisions, case.split.kept)
        if len(scores) < 2:
            return self.finding("not applicable", "Whether it holds for other people, since the data has one subject.")
        ranked = sorted(scores, key=lambda name: scores[name].p_value)
        for count in range(1, min(MOST_CARRIERS, len(scores) - 1) + 1):
            last = scores[ranked[count - 1]]
            if not case.level.is_met(last, tries=len(scores)):
                break
            rest = case.score(case.decisions[~case.decisions.subject.isin(ranked[:count])])
            # A weak effect that all share also fades without its luckiest subjects, but they do not stand out.
            if not case.level.is_met(rest) and rest.gain < last.gain / 3:
                text = f"Without {' and '.join(ranked[:count])}, the decoder scores {rest.against_chance()}."
                return self.finding("caveat", text, rest)
        is_claim_about_people = case.split.protocol.rests_on_subjects and case.level.is_met(case.result)
        if is_claim_about_people and over_subjects(case.decisions, case.split.kept)[0] >= case.level.alpha:
            text = (
                f"Counted in trials the score is above chance, but {len(scores)} subjects are too few, or differ too "
                "much, for a claim about new people."
            )
            return self.finding("caveat", text)
        return self.finding("clear", "No one or two subjects carry the result.")
