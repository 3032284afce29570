"""A headset's signal as it arrives, with a word on its state when that changes."""

from collections import deque
from dataclasses import replace

import numpy as np

from unspoken.core.trials import Array
from unspoken.preprocess.screening import FEWEST_TRIALS, lasting_faults
from unspoken.use.live.headset import Headset
from unspoken.use.live.health import Health, Standard
from unspoken.use.live.lsl import say
from unspoken.use.live.timing import DOUBTFUL_RATE
from unspoken.use.live.windows import Cutter, Window

LOOK_SECONDS, REPORT_SECONDS = 1.0, 60.0  # of signal


class Monitor:
    """``latest`` is the health of the last second, with the channels' faults that have lasted. A monitor that is
    ``unchecked`` says the same, and finds no window at fault."""

    def __init__(self, headset: Headset, cutter: Cutter, standard: Standard, *, unchecked: bool) -> None:
        self.headset, self.cutter, self.standard, self.unchecked = headset, cutter, standard, unchecked
        self.recent: deque[Health] = deque(maxlen=FEWEST_TRIALS)
        self.next_look = self.next_report = 0.0
        self.said: object = None
        self.latest: Health

    def pull(self) -> Array:
        """The new samples, which the cutter gets too."""
        signal, stamps = self.headset.pull()
        if len(stamps):
            self.cutter.add(signal, stamps)
            if self.cutter.n_samples >= self.next_look:
                self._look()
        return signal

    def judge(self, window: Window) -> Health:
        health = self.standard.health(window, self.headset.arriving())
        return replace(health, problem="") if self.unchecked else health

    @property
    def status(self) -> str:
        return self.standard.status(self.latest)

    def _look(self) -> None:
        sfreq, now, arriving = self.headset.sfreq, self.cutter.n_samples, self.headset.arriving()
        self.next_look = now + LOOK_SECONDS * sfreq
        health = self.standard.health(self.cutter.newest(round(LOOK_SECONDS * sfreq)), arriving)
        self.recent.append(health)
        if len(self.recent) == FEWEST_TRIALS and not health.problem:  # a blink is no news
            health = replace(health, faults=lasting_faults(np.array([look.faults for look in self.recent])))
        self.latest, is_fast = health, bool(arriving and not health.timing.error)
        # Between two gaps a second may be whole, which is no news either.
        problems = {look.problem for look in self.recent} - {""}
        state = problems, list(health.faults), abs(health.timing.error) > DOUBTFUL_RATE, is_fast
        if state == self.said and now < self.next_report:
            return
        self.said, self.next_report = state, now + REPORT_SECONDS * sfreq
        say(f"Signal: {self.status}." + (f" Not usable: {health.problem}." if health.problem else ""))
        for line in self.standard.advice(health):
            say(f"Warning: {line}")
        if is_fast:
            say(
                f"Warning: {arriving:.0f} samples come a second, although their time stamps say {sfreq:g}. Unless this "
                "is a fast replay, the stream's rate is wrong, and so are the decisions."
            )
