"""Artefacts that each give away some of the classes, such as a glance for one word and a clenched jaw for another."""

from dataclasses import replace

import numpy as np
import pandas as pd

from unspoken.evaluate.controls.control import Case, Control, Tables
from unspoken.evaluate.findings import CONCERNS, Finding


class Together(Control):
    title = "The artefacts together"

    def __init__(self, *baselines: str) -> None:
        self.baselines = baselines

    def judge(self, case: Case, tables: Tables) -> Finding | None:
        partial = {name: own for name, own in case.found.items() if name in self.baselines and own.status == "caveat"}
        if len(partial) < 2:
            return None
        guesses = [case.evidence.tables[name]["guesses"].drop_duplicates("trial") for name in partial]
        votes = pd.concat([table.set_index("trial").guess for table in guesses], axis=1, join="inner")
        trials = case.split.trials.set_index("trial").loc[votes.index].reset_index()
        y, n_classes = case.split.class_numbers(trials.label), len(case.split.classes)
        own, evidence = np.eye(n_classes)[y], np.zeros((len(y), n_classes))
        for guess in votes.to_numpy().T:
            # Naive Bayes: how often the other trials of each class drew this guess.
            alike = (np.eye(n_classes)[guess].T @ own)[guess] - own
            evidence += np.log((alike + 0.5) / (own.sum(axis=0) - own + 0.5 * n_classes))
        joint = trials.assign(correct=evidence.argmax(axis=1) == y)
        result = case.score(joint)
        names = " and ".join(dict.fromkeys(CONCERNS[str(own.concern)] for own in partial.values()))
        text = f"Between them, {names} score {result.against_chance()}."
        if case.compare(joint, result) != "explains":
            return Finding(self.title, "clear", f"{text} The decoder does better than that.", result)
        first = next(iter(partial.values()))
        text += " The decoder does not do clearly better."
        return replace(first, control=self.title, status="explains", text=text, result=result)
