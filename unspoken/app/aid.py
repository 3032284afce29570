"""The aid itself: it carries out the page's commands one at a time, and tells the page whatever changes."""

import asyncio
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, Self

from aiohttp.web import WebSocketResponse

from unspoken.app import messages
from unspoken.app.activity import POLL_SECONDS, Activity, Sitting, work
from unspoken.app.page import Page
from unspoken.app.rounds import Calibration, Check, Practice
from unspoken.app.stored import Today
from unspoken.app.study import ADAPTED, LEDGER, Study
from unspoken.app.talk import TALKS, Listener, Talk
from unspoken.app.training import Progress, train
from unspoken.app.view import ActivityView, SignalView, StudyView, View, traces_of
from unspoken.core.log import logger
from unspoken.core.parallel import one_thread
from unspoken.errors import UnspokenError
from unspoken.recipe.bundle import load_decoder
from unspoken.recipe.decoder import Decoder
from unspoken.recipe.session import Session
from unspoken.use.live.connection import Connection
from unspoken.use.live.rehearsal import Rehearsal
from unspoken.use.live.sources import Offer, offers, open_source
from unspoken.use.prior import languages

REFRESH_SECONDS, TRACES_SECONDS = 0.1, 0.25  # from one look at the state to the next, and one picture of the signal
NO_HEADSET, WAIT = "Connect a headset first.", "Wait until the training has ended."
PAGE_LEFT = "The page was reloaded, closed or opened in another tab."


def _in_words(error: Exception) -> str:
    if isinstance(error, UnspokenError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error}. Check the free space and the permissions."
    logger.exception("Something went wrong inside the aid.", exc_info=error)
    return f"Something went wrong inside the aid ({error!r}). What was recorded or written is kept."


def first_source(board: str | None, details: dict[str, str], *, rehearses: bool) -> messages.Connect | None:
    """The one that the command line names, if any."""
    if board is not None:
        return messages.Connect(source="board", name=board, details=details)
    if details:
        raise UnspokenError("--board-option says how to reach a board. Add --board NAME, or leave it out.")
    return messages.Connect(source="rehearsal") if rehearses else None


async def _end(task: asyncio.Task[None] | None) -> None:
    if task:
        task.cancel()
        await asyncio.wait([task])


class Aid:
    """An ``activity`` that is not ``running`` is over, or is paused for the reason ``why_paused``.

    The rehearsal plays the recordings in ``rehearsed``, or simulated signal. The source ``first`` is connected at once.
    """

    def __init__(self, folder: Path, rehearsed: Path | None = None, first: messages.Connect | None = None) -> None:
        self.study = Study(folder)
        self.rehearsed = rehearsed
        self.first = first
        self.page = Page(self.view)
        self.commands = asyncio.Queue[messages.Message]()
        self.languages = languages()
        self.offers: list[Offer] | None = None
        self.sitting: Sitting | None = None
        self.listener: Listener | None = None
        self.activity: Activity | None = None
        self.running: asyncio.Task[None] | None = None
        self.why_paused = ""
        self.training: asyncio.Task[None] | None = None
        self.progress: Progress | None = None
        self.busy_with = ""
        self.loops: list[asyncio.Task[None]] = []

    async def __aenter__(self) -> Self:
        try:
            await work(one_thread)  # as in training: more threads round differently, and are slower on so little
            if self.first:
                await self.connect(self.first)
        except BaseException:
            await self.__aexit__()
            raise
        self.loops = [asyncio.create_task(loop()) for loop in (self._obey, self._pull, self._publish, self._trace)]
        return self

    async def __aexit__(self, *_: object) -> None:
        for task in (*self.loops, self.training):
            await _end(task)
        await self.disconnect()
        self.study.close()

    def change_page(self, socket: WebSocketResponse | None) -> None:
        """Nobody may have seen the cue under way, so its trial must not count."""
        self.page.move_to(socket)
        if self.running and self.running.cancel():
            self.why_paused = PAGE_LEFT

    async def _reporting(self, task: Awaitable[None]) -> None:
        try:
            await task
        except Exception as error:
            await self.page.tell("notice", text=_in_words(error))

    async def _obey(self) -> None:
        while True:
            command = await self.commands.get()
            self.busy_with = command.kind
            method: Callable[..., Awaitable[None]] = getattr(self, command.kind)
            await self._reporting(method() if isinstance(command, messages.Plain) else method(command))
            self.busy_with = ""

    async def _pull(self) -> None:
        while True:
            sitting = self.sitting
            try:
                if sitting:
                    await work(sitting.pull)
            except Exception as error:
                await self._reporting(self.disconnect())
                await self.page.tell("notice", text=_in_words(error))
            await asyncio.sleep(POLL_SECONDS)

    async def _publish(self) -> None:
        while True:
            await self.page.refresh()
            await asyncio.sleep(REFRESH_SECONDS)

    async def _trace(self) -> None:
        while True:
            if self.sitting and self.page.socket is not None and not self.is_running:
                await self.page.tell("traces", traces=await work(traces_of, self.sitting.connection))
            await asyncio.sleep(TRACES_SECONDS)

    @property
    def is_running(self) -> bool:
        return bool(self.running and not self.running.done())

    @property
    def today(self) -> Today | None:
        return self.study.check_for(self.sitting.connection.name) if self.sitting else None

    def view(self) -> View:
        sitting, activity = self.sitting, self.activity
        return View(
            study=StudyView.of(self.study),
            offers=self.offers,
            rehearsed=self.rehearsed.resolve().name if self.rehearsed else None,
            signal=SignalView.of(sitting) if sitting else None,
            training=self.progress,
            today=self.today,
            activity=ActivityView.of(activity, self.why_paused, is_running=self.is_running) if activity else None,
            cannot_check=self.why_no_check(),
            cannot_talk=self.why_no_answers(),
            languages=self.languages,
            busy_with=self.busy_with,
        )

    def why_no_check(self) -> str:
        verdict = self.study.verdict
        if not self.sitting:
            return NO_HEADSET
        if self.progress and not self.progress.has_verdict:
            return WAIT
        if not verdict:
            return "There is no decoder yet. Calibrate, and then train."
        return "" if verdict.may_answer else f"{verdict.finding} {verdict.next_step}"

    def why_no_answers(self) -> str:
        today = self.today
        if today and today.works:
            return self.why_no_check()
        failed = "The decoder failed today's check, so it gives no answers. Look at the electrodes, and check again."
        return self.why_no_check() or (failed if today else "Do today's check first.")

    def _ready(self, obstacle: str) -> tuple[Sitting, Decoder]:
        if obstacle:
            raise UnspokenError(obstacle)
        assert self.sitting and self.study.decoder
        return self.sitting, self.study.decoder

    async def look(self) -> None:
        self.offers = await work(offers)

    def _open(self, asked: messages.Connect) -> Sitting:
        if asked.source == "rehearsal":
            rehearsal = Rehearsal(self.rehearsed, ledger=self.study.folder / LEDGER)
            return Sitting(self.page, Connection(rehearsal), rehearsal)
        source = open_source(asked.source, asked.name, details=asked.details)
        return Sitting(self.page, Connection(source, signal=asked.signal), None)

    async def connect(self, asked: messages.Connect) -> None:
        self.study.check_source(is_rehearsal=asked.source == "rehearsal")
        await self.disconnect()
        self.sitting = await work(self._open, asked)

    async def disconnect(self) -> None:
        sitting = self.sitting
        try:
            await self.stop()
        finally:
            self.sitting = self.listener = None
            if sitting:
                await work(sitting.connection.close)

    async def _run(self, activity: Activity) -> None:
        try:
            while not activity.is_over:
                await activity.step()
        except Exception as error:
            self.why_paused = _in_words(error)

    async def _start(self, kind: Callable[..., Activity], *arguments: Any) -> None:
        await self.stop()
        self.activity = await work(kind, *arguments)
        self.activity.sitting.is_fast = False
        await self.resume()

    async def resume(self) -> None:
        if isinstance(self.activity, Talk):
            self._ready(self.why_no_answers())
        if self.activity and not self.is_running:
            self.why_paused = ""
            self.running = asyncio.create_task(self._run(self.activity))

    async def pause(self) -> None:
        await _end(self.running)
        await work(lambda: None)  # after which the worker has finished what the activity gave it

    async def stop(self) -> None:
        await self.pause()
        activity, self.activity = self.activity, None
        if activity:
            await work(activity.close)

    async def hurry(self, asked: messages.Hurry) -> None:
        if self.sitting and self.sitting.rehearsal:
            self.sitting.is_fast = asked.is_fast

    async def calibrate(self, asked: messages.Calibrate) -> None:
        if not self.sitting or self.progress:
            raise UnspokenError(WAIT if self.sitting else NO_HEADSET)
        await self._start(Calibration, self.sitting, self.study, asked)

    async def practise(self) -> None:
        await self._start(Practice, *self._ready(self.why_no_check()))

    async def train(self) -> None:
        if not self.study.can_train:
            raise UnspokenError("Too few attempts are recorded to train on. Calibrate first.")
        if not self.progress:
            await self.stop()
            self.listener = None
            self.progress = Progress()
            self.training = asyncio.create_task(self._reporting(train(self.study, self.progress)))
            self.training.add_done_callback(self._trained)

    def _trained(self, _: object) -> None:
        self.progress = None

    async def stop_training(self) -> None:
        await _end(self.training)

    def _listen_with(self, session: Session) -> None:
        self.listener = Listener.of(session)

    async def check(self) -> None:
        sitting, decoder = self._ready(self.why_no_check())
        await self._start(Check, sitting, self.study, decoder, self._listen_with)

    async def talk(self, asked: messages.Talk) -> None:
        sitting, _ = self._ready(self.why_no_answers())
        if not self.listener:  # the check was before a restart
            self._listen_with(Session(await work(load_decoder, self.study.folder / ADAPTED)))
        await self._start(TALKS[asked.mode], sitting, self.study, self.listener, asked)

    async def attempt(self, asked: messages.Attempt) -> None:
        if isinstance(self.activity, Talk):
            self.activity.press(asked.word)

    async def _stop_talking(self) -> None:
        if isinstance(self.activity, Talk):
            await self.stop()

    async def edit(self, asked: messages.Edit) -> None:
        phrases = self.study.phrases.edited(asked.language, asked.answers, asked.board)
        await self._stop_talking()
        phrases.save(self.study.folder)
        self.study.phrases = phrases
        await self.page.tell("edited")

    async def clear(self, asked: messages.Clear) -> None:
        await self._stop_talking()
        self.study.clear(asked.what)
