"""A sweep under way: what has become of each run, said as it ends and written as the leaderboard."""

import time
from dataclasses import replace
from pathlib import Path

from unspoken.core.text import printable
from unspoken.core.wording import count
from unspoken.errors import UnspokenError
from unspoken.evaluate.comparison.ranking import Scored
from unspoken.evaluate.comparison.standings import standings_of
from unspoken.evaluate.scoring.significance import are_unequal
from unspoken.experiment.scored import people_in, scored_in
from unspoken.pipeline.layout import RUNS
from unspoken.pipeline.sweep.design import Design
from unspoken.pipeline.sweep.experiments import Experiments
from unspoken.pipeline.sweep.running import RunStore, do_runs, in_a_sweeps_words, log_of
from unspoken.pipeline.sweep.runs import DONE, SHARED, Refused, Run
from unspoken.pipeline.sweep.timing import duration

SHORTEST_PAUSE, PAUSES_A_WRITING = 30, 10  # between two leaderboards: in seconds, and in the time that one took


class Progress:
    """``scored``, ``failed`` and ``left_out`` go by the runs' titles."""

    def __init__(self, design: Design, runs: list[Run | Refused], folder: Path, command: str) -> None:
        self.design, self.runs, self.folder, self.command = design, runs, folder, command
        self.scored: dict[str, Scored] = {}
        self.failed: dict[str, str] = {}
        self.left_out: dict[str, str] = {}
        self.experiments: Experiments | None = None
        self.said: set[str] = set()

    @property
    def n_ended(self) -> int:
        return len(self.scored) + len(self.failed) + len(self.left_out)

    def _say(self, title: str, text: str) -> None:
        print(f"[{self.n_ended}/{len(self.runs)}] {printable(title)}: {text}", flush=True)

    def note(self, lines: str) -> None:
        """Many runs give the same notes."""
        for line in lines.splitlines():
            if line.startswith("Note:") and line not in self.said:
                self.said.add(line)
                print(line, flush=True)

    def fail(self, title: str, cause: str, *, is_of_the_data: bool) -> None:
        """A task of the file's that other data do not have is no failure."""
        is_left_out = is_of_the_data and self.design.has_other_data
        (self.left_out if is_left_out else self.failed)[title] = cause
        self._say(title, ("left out" if is_left_out else "failed") + f"\n{cause}" * (cause not in self.said))
        self.said.add(cause)

    def _recorded(self, run: Run, *, is_new: bool) -> str:
        """The name of its experiment, if it has one."""
        try:
            if self.experiments and (is_new or not self.experiments.has(run)):
                self.experiments.record(run)
        except UnspokenError as error:
            self.experiments = None
            self.note(f"Note: The runs are not recorded as DVC experiments. {printable(error)}")
        return run.experiment if self.experiments else ""

    def finish(self, run: Run, timing: str | None) -> None:
        """Without a ``timing``, it was done before."""
        people = people_in(run.settings.fetch, Path())
        try:
            scored = scored_in(RunStore([run.folder]), run.variant, run.cell.dataset, people)
        except UnspokenError as error:
            self.fail(run.title, in_a_sweeps_words(error), is_of_the_data=False)
            return
        self.scored[run.title] = replace(scored, experiment=self._recorded(run, is_new=bool(timing)))
        metrics = scored.metrics
        reached = (
            f"{metrics['balanced_accuracy']:.1%} (balanced)" if are_unequal(metrics) else f"{metrics['accuracy']:.1%}"
        )
        self._say(run.title, f"{reached}, {metrics['verdict']}, {timing or 'already done'}")

    def write(self) -> str:
        """The leaderboard, which it returns as text."""
        from unspoken.pipeline.sweep.replication import with_paper
        from unspoken.report.leaderboard import Context, Listed, leaderboard_text, write_leaderboard

        runs = [run for run in self.runs if isinstance(run, Run) and run.title not in self.failed | self.left_out]
        finished = [run for run in runs if run.title in self.scored]
        clean = [self.scored[run.title] for run in finished if not run.cell.is_beside]
        if not clean:
            return ""
        standings = standings_of(clean)
        listed = [
            Listed(run.title, self.scored[run.title].experiment, f"../{RUNS.name}/{run.key}", _files_of(run))
            for run in finished
        ]
        context = Context(
            title=self.design.file.title,
            command=self.command,
            runs=listed,
            failed=self.failed,
            left_out=self.left_out,
            n_waiting=len(self.runs) - self.n_ended,
        )
        context = with_paper(context, self.design, runs, self.scored, standings.board)
        write_leaderboard(self.folder, standings, context)
        return leaderboard_text(standings, context)


def _files_of(run: Run) -> list[str]:
    places = (path.relative_to(run.folder).as_posix() for path in sorted(run.folder.rglob("[!.]*")) if path.is_file())
    return [place for place in places if place != DONE]


def work(progress: Progress, *, with_report: bool) -> None:
    """Variants that come to the same settings are one run."""
    waiting: dict[str, list[Run]] = {}
    for run in progress.runs:
        if isinstance(run, Refused):
            progress.fail(run.title, run.cause, is_of_the_data=False)
        elif run.is_done(with_report=with_report):
            progress.finish(run, None)
        else:
            waiting.setdefault(run.key, []).append(run)
    if waiting:
        print(f"{count(len(waiting), 'different run')} to do.", flush=True)
    times = [time.monotonic()]
    next_writing = times[0] + SHORTEST_PAUSE
    ended = do_runs([alike[0] for alike in waiting.values()], with_report=with_report)
    for number, (first, failure) in enumerate(ended, 1):
        progress.note(log_of(first).read_text(encoding="utf-8"))
        times.append(time.monotonic())
        n_left = len(waiting) - number
        timing = f"after {duration(times[-1] - times[0])}"
        if n_left and number > 1:  # the first run also reads the data, imports and compiles
            timing += f"; about {duration((times[-1] - times[1]) / (number - 1) * n_left)} to go"
        for run in waiting[first.key]:
            if failure:
                progress.fail(run.title, failure.cause, is_of_the_data=failure.stage in SHARED)
            else:
                progress.finish(run, timing)
        now = time.monotonic()
        if n_left and now > next_writing:
            progress.write()
            next_writing = now + max(SHORTEST_PAUSE, PAUSES_A_WRITING * (time.monotonic() - now))
