// The wearer's screen: the cues, the evidence, the options and the answer.

import { drawBoxes, fitBoxes } from "./boxes.js";
import { bar, byId, element, fit, setText, show, whenChanged } from "./dom.js";
import { on, reply, send } from "./link.js";
import { hush, prepareTone, say, tone, voiceFor } from "./sound.js";

export const NAMES = {
  calibrate: "The calibration",
  practise: "The practice round",
  check: "Today's check",
  question: "The question",
  board: "The phrase board",
  speller: "The speller",
};
export const NOTHING = "do nothing";
const SHAPES = { rest: "dot", hold: "cross", go: "disc" };
const LONG_TEXT = 60; // characters
let state, cue = { phase: "rest" }, scene;

export const isShown = ({ activity }) => Boolean(activity?.is_running || (activity?.is_over && activity.details.answer));

function drawCue() {
  const { phase, word } = cue;
  let content = element("i", { className: SHAPES[phase] ?? SHAPES.rest });
  if (state.signal.is_fast) content = element("span", { className: "remark" }, "Fast-forward: the cues are skipped.");
  else if (phase === "word") content = element("bdi", { className: word ? "" : "nothing" }, word || NOTHING);
  byId("cue").replaceChildren(content);
  fit([byId("cue")], 22);
}

function drawEvidence({ word, probabilities }) {
  const rows = Object.entries(probabilities);
  const isRight = rows.every(([, share]) => share <= probabilities[word]);
  const verdict = isRight ? "✓ Recognised: " : "✕ Not recognised: ";
  byId("evidence-title").replaceChildren(verdict, element("bdi", {}, word || NOTHING));
  const bars = rows.flatMap(([name, share]) => bar(name || NOTHING, share, `${Math.round(100 * share)}%`));
  byId("evidence-bars").replaceChildren(...bars);
}

function drawAnswer({ question, answer }) {
  const about = answer.is_taken_back ? "Taken back" : question;
  setText("answer-about", about).classList.toggle("long", about.length > LONG_TEXT);
  const text = setText("answer-text", answer.text);
  text.className = answer.is_taken_back ? "taken-back" : answer.who;
  text.lang = answer.who === "wearer" ? state.study.language : "en";
  fit([byId("answer-room")], 30);
}

function drawPrompt({ question, text, draft }) {
  const { language } = state.study;
  const isSpeller = state.activity.name === "speller";
  const prompt = byId("prompt");
  const end = text.length > 3 * LONG_TEXT ? `…${text.slice(-3 * LONG_TEXT)}` : text;
  const sure = end && !end.endsWith(" ") ? `${end} ` : end;
  prompt.replaceChildren(...(isSpeller ? [sure, element("span", { className: "draft" }, draft)] : [question]));
  prompt.classList.toggle("written", isSpeller);
  prompt.classList.toggle("long", prompt.textContent.length > LONG_TEXT);
  prompt.dir = isSpeller && state.languages[language]?.is_right_to_left ? "rtl" : "auto";
  prompt.lang = language;
  prompt.hidden = !isSpeller && !question;
}

function currentScene() {
  const { details } = state.activity;
  if (details.answer) return "answer";
  if (details.boxes && (cue.phase === "options" || state.signal.is_fast)) return "options";
  return details.evidence && cue.phase === "evidence" ? "evidence" : "cue";
}

function drawScene() {
  const { details } = state.activity;
  scene = currentScene();
  byId("stage").dataset.phase = scene === "cue" ? cue.phase : scene;
  for (const name of ["cue", "evidence", "options", "answer"]) show(name, name === scene);
  const canPress = Boolean(state.signal.is_rehearsal && details.waits_for_a_key);
  whenChanged("scene", [scene, cue, details, state.signal.is_fast], () => {
    if (scene === "cue") drawCue();
    if (scene === "evidence") drawEvidence(details.evidence);
    if (scene === "answer") drawAnswer(details);
    if (scene === "options") {
      drawPrompt(details);
      drawBoxes(details.boxes, state, canPress);
    }
  });
  show("go-now", scene === "options" && (details.waits_for_a_key || !state.signal.is_rehearsal));
  setText("go-now", canPress ? "Attempt nothing (0)" : "Go now (Space)");
  const texts = { word: cue.word || NOTHING, go: "Go", answer: details.answer?.text, options: byId("options").innerText };
  setText("announcement", texts[byId("stage").dataset.phase] ?? "");
}

function drawBar() {
  const { activity, signal, study } = state;
  const { details } = activity;
  const isTalk = Boolean(details.boxes);
  const canSay = details.answer?.who === "wearer" && !details.answer.is_taken_back;
  const hasVoice = Boolean(voiceFor(study.language));
  const progress = isTalk ? `attempt ${details.n_attempts + 1}` : `${details.n_done} of ${details.n_trials} attempts done`;
  const place = details.answer ? "" : `${NAMES[activity.name]}: ${progress}. `;
  setText("stage-progress", isTalk ? place + study.verdict.carrier : place);
  const faults = signal.state.electrodes.filter(each => each.fault).map(each => `${each.name} is ${each.fault}`);
  const notes = [
    activity.note,
    faults.length ? `Electrodes: ${faults.join(", ")}.` : "",
    canSay && !hasVoice ? "This computer has no voice for the language, so the answer is only shown." : "",
    activity.is_over ? "This is not a medical device, and an answer can be wrong." : "",
  ];
  setText("stage-note", notes.filter(Boolean).join(" "));
  show("hurry", signal.is_rehearsal && activity.is_running);
  byId("hurry").ariaPressed = signal.is_fast;
  show("say-again", canSay && hasVoice);
  show("pause", activity.is_running);
  setText("stage-stop", activity.is_running ? "Stop" : "Close (Esc)");
}

function drawWarning({ is_lost, problem }) {
  const cause = is_lost ? "The signal is lost." : `The signal cannot be used (${problem}).`;
  // In mid-attempt, a warning would only spoil a trial that may yet be good.
  const isWaiting = (is_lost || problem) && scene !== "answer" && ["rest", "options"].includes(cue.phase);
  show("stage-warning", isWaiting);
  const advice = "The aid keeps everything, and goes on when the signal is good. Pause to look at the electrodes.";
  setText("stage-warning", isWaiting ? `${cause} ${advice}` : "");
}

export function draw(latest) {
  state = latest;
  const isNew = isShown(state) && byId("stage").hidden;
  show("stage", isShown(state));
  if (!isShown(state)) {
    cue = { phase: "rest" };
    scene = undefined;
    return;
  }
  drawScene();
  drawBar();
  drawWarning(state.signal.state);
  if (isNew || document.activeElement === document.body) byId("stage").focus();
}

// What a frame's callback changes is on the screen when the next frame begins, so that frame's time is the stamp.
// A hidden tab has no frames, and sends no stamp.
on("cue", message => {
  requestAnimationFrame(() => {
    if (!state || !isShown(state)) return;
    cue = { phase: message.phase, word: message.word };
    draw(state);
    if (state.study.plan?.has_sound) sound(cue);
    if ("number" in message) requestAnimationFrame(time => reply(message.number, time));
  });
});

function sound({ phase, word }) {
  prepareTone();
  if (phase === "word") say(word || NOTHING, word ? state.study.language : "en");
  if (phase === "hold") hush(); // a long word must not reach into the trial
  if (phase === "go") tone();
}

on("say", ({ text }) => say(text, state.study.language));
on("elsewhere", () => (state = undefined));
on("closed", () => (state = undefined));
byId("say-again").onclick = () => say(state.activity.details.answer.text, state.study.language);
byId("hurry").onclick = () => send("hurry", { is_fast: !state.signal.is_fast });
byId("go-now").onclick = () => send("attempt");

addEventListener("keydown", event => {
  if (!state || !scene || event.repeat || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "Escape") send(state.activity.is_running ? "pause" : "stop");
  if (scene !== "options") return;
  const word = state.activity.details.boxes[event.key - 1]?.word;
  if (word) send("attempt", { word });
  if (event.key === "0" || (event.key === " " && !event.target.closest("button"))) send("attempt");
});
addEventListener("resize", () => {
  if (scene === "options") fitBoxes();
  if (scene === "answer") drawAnswer(state.activity.details);
});
document.addEventListener("visibilitychange", () => {
  if (document.hidden && state?.activity?.is_running) send("pause");
});
