"use strict";
const byId = id => document.getElementById(id);
const subjects = JSON.parse(byId("data").textContent);
const FAULTS = { flat: "#7b4fb3", missing: "#5c3d2e", railed: "#c2379b", noisy: "#b3261e", loud: "#e0736a",
                 spiking: "#d9730d", uncorrelated: "#0f8b8d", outsized: "#b59a00" };
const INK = "#1d232b", BLUE = "#1f5fa8", PALE = "55";
const LEFT = 64, MAP_ROW = 14, HEADER = 20, LOWEST_ROW = 20, SECONDS_SHOWN = 10;
const ROWS_COVERED = 1.5;  // at most, up and down, or one loud channel would hide all others

// What is shown. All of it follows from the page's address, so that links, Back and reloading agree with the lists.
let subject, recording, trial, channel;
let codes, peaks, listed, held, mapRows, gain, firstRow, rowsShown, layout, pendingAddress;

const bytes = text => Uint8Array.from(atob(text), letter => letter.charCodeAt(0)).buffer;
const clamp = (value, low, high) => Math.max(low, Math.min(value, high));
const number = value => value.toLocaleString("en", { maximumSignificantDigits: 3 });
const classColour = label => `hsl(${(210 + 137.5 * subject.classes.indexOf(label)) % 360} 55% 55%)`;
const isNarrow = () => byId("map").clientWidth < 600;
const recordingOf = t => subject.recordings[subject.trials[t].recording];
const measures = () => subject.recordings[recording]?.measures || subject.measures;
const nearestHeld = () => held.reduce((best, t) => Math.abs(t - trial) < Math.abs(best - trial) ? t : best, held[0]);
const trialsShown = () => clamp(Math.round(SECONDS_SHOWN * Math.min(1, byId("traces").clientWidth / 900) / subject.seconds), 1, held.length);

// A suspect electrode is not repaired, and gets a paler colour.
function colourOf(t, c) {
  const fault = subject.trials[t].faults[c], doubt = recordingOf(t).suspects[c];
  return fault ? FAULTS[fault] : doubt && FAULTS[doubt] + PALE;
}

function surface(id, height) {
  const canvas = byId(id), width = canvas.clientWidth, scale = devicePixelRatio;
  Object.assign(canvas, { width: width * scale, height: height * scale }).style.height = `${height}px`;
  const pen = Object.assign(canvas.getContext("2d"), { font: "11px sans-serif", textBaseline: "middle" });
  pen.scale(scale, scale);
  return [pen, width];
}

function box(pen, colour, ...place) { pen.fillStyle = colour; pen.fillRect(...place); }
function write(pen, colour, ...what) { pen.fillStyle = colour; pen.fillText(...what); }
function frame(pen, ...place) { Object.assign(pen, { strokeStyle: BLUE, lineWidth: 2 }).strokeRect(...place); }

function line(pen, colour, points) {
  pen.strokeStyle = colour;
  pen.beginPath();
  points.forEach(([x, y], i) => i && !isNaN(points[i - 1][1]) ? pen.lineTo(x, y) : pen.moveTo(x, y));
  pen.stroke();
}

// The worst electrodes get a row each, and the others share one, so that the traces fit on the screen beside the map.
function rowsOfMap() {
  const every = [...subject.channels.keys()], most = isNarrow() || innerHeight < 700 ? 6 : 10;
  const counts = every.map(c => listed.filter(t => colourOf(t, c)).length);
  const worst = every.filter(c => counts[c]).sort((a, b) => counts[b] - counts[a]).slice(0, most - 1);
  const named = every.length <= most ? every : every.filter(c => worst.includes(c)), others = every.filter(c => !named.includes(c));
  const rows = named.map(c => ({ name: subject.channels[c], channels: [c] }));
  return others.length ? [...rows, { name: `${others.length} ${named.length ? "others" : "in all"}`, channels: others }] : rows;
}

function drawMap() {
  const top = 2 * MAP_ROW + 2, height = top + MAP_ROW * mapRows.length;
  const [pen, width] = surface("map", height), column = (width - LEFT) / listed.length, wide = Math.max(column, 1.5);
  write(pen, INK, "Class", 0, MAP_ROW / 2);
  write(pen, INK, "Dropped", 0, 1.5 * MAP_ROW);
  mapRows.forEach((row, r) => {
    box(pen, r % 2 ? "#f4f5f7" : "#eceef1", LEFT, top + r * MAP_ROW, width, MAP_ROW);
    write(pen, row.channels.includes(channel) ? BLUE : INK, row.name, 0, top + (r + 0.5) * MAP_ROW, LEFT - 4);
  });
  listed.forEach((t, place) => {
    const x = LEFT + place * column, { label, dropped } = subject.trials[t];
    box(pen, classColour(label), x, 0, wide, MAP_ROW);
    if (dropped) box(pen, INK, x, MAP_ROW + 2, wide, MAP_ROW - 2);
    mapRows.forEach((row, r) => {
      const colour = row.channels.map(c => colourOf(t, c)).find(Boolean);
      if (colour) box(pen, colour, x, top + r * MAP_ROW, colour.endsWith(PALE) ? column : wide, MAP_ROW);
    });
    const startsRecording = place && recordingOf(t) !== recordingOf(listed[place - 1]);
    if (startsRecording && subject.recordings.length * 8 < width) box(pen, INK, x, 0, 1, height);
  });
  frame(pen, LEFT + listed.indexOf(trial) * column - 1, 1, wide + 2, height - 2);
}

function drawTrial(pen, t, x, span, row, spacing) {
  const { label, dropped, start } = subject.trials[t], { length, trials } = subject.traces;
  if (dropped) box(pen, "#fbe9e7", x, HEADER, span, row * rowsShown);
  for (let c = firstRow; c < firstRow + rowsShown; c++) {
    const signal = trials.indexOf(t) * subject.channels.length + c, middle = HEADER + (c - firstRow + 0.5) * row;
    const size = peaks[signal] / 127 ** 2 / spacing, colour = colourOf(t, c);
    const points = Array.from(codes.subarray(signal * length, (signal + 1) * length), (code, i) =>
      [x + i / length * span, code === -128 ? NaN : middle - row * clamp(code * Math.abs(code) * size, -ROWS_COVERED, ROWS_COVERED)]);
    pen.lineWidth = colour ? 1 : 0.7;
    line(pen, colour ? colour.slice(0, 7) : INK, points);
  }
  box(pen, "#fff", x, 0, span, HEADER);
  box(pen, classColour(label), x, 0, 2, HEADER + row * rowsShown);
  write(pen, INK, [`${t + 1}:`, label, start !== null && span > 110 && `at ${start} s`].filter(Boolean).join(" "), x + 6, HEADER / 2, span - 9);
}

function drawTraces() {
  const n = subject.channels.length, spacing = 8 * subject.traces.usual / gain;
  const room = Math.max(innerHeight - (byId("viewer").offsetHeight - byId("traces").offsetHeight) - HEADER - 16, 6 * LOWEST_ROW);
  rowsShown = Math.min(n, Math.floor(room / LOWEST_ROW));
  firstRow = clamp(firstRow ?? (channel ?? 0) - Math.floor(rowsShown / 2), 0, n - rowsShown);
  const row = Math.min(60, Math.floor(room / rowsShown)), height = HEADER + row * rowsShown;
  const [pen, width] = surface("traces", height), first = clamp(held.indexOf(nearestHeld()), 0, held.length - trialsShown());
  const trials = held.slice(first, first + trialsShown()), span = (width - LEFT) / trials.length;
  layout = { trials, span, row };
  if (channel !== null) box(pen, "#e3eefa", 0, HEADER + (channel - firstRow) * row, width, row);
  box(pen, "#fff", 0, 0, width, HEADER);
  trials.forEach((t, place) => drawTrial(pen, t, LEFT + place * span, span, row, spacing));
  if (trials.includes(trial)) frame(pen, LEFT + trials.indexOf(trial) * span + 1, 1, span - 2, height - 2);
  subject.channels.slice(firstRow, firstRow + rowsShown).forEach((name, r) => write(pen, INK, name, 0, HEADER + (r + 0.5) * row, LEFT - 4));
  // Not `disabled`, which would take the focus, and with it the keys, from a button that has just been used.
  byId("up").ariaDisabled = firstRow === 0;
  byId("down").ariaDisabled = firstRow + rowsShown === n;
  byId("earlier").ariaDisabled = !held.some(t => t < trial);
  byId("later").ariaDisabled = !held.some(t => t > trial);
  const some = rowsShown < n ? `These are electrodes ${firstRow + 1} to ${firstRow + rowsShown} of ${n}. ` : "";
  const lacking = held.length < listed.length ? ` The page holds the traces of ${held.length} of these ${listed.length} trials.` : "";
  byId("scale").textContent = `${some}A trial lasts ${number(subject.seconds)} s, and the rows are ${number(spacing)} ${subject.unit} apart. ` +
    `Each trace is shown less its mean, and a dropped trial is shaded.${lacking}`;
}

function drawSpectra() {
  const { hz, decibels, channels } = measures(), height = isNarrow() ? 200 : 260, bottom = height - 34;
  const [pen, width] = surface("spectra", height), last = hz.at(-1);
  const high = Math.max(...decibels.map(levels => Math.max(...levels))) + 3;
  const low = Math.max(high - 90, Math.min(...decibels.map(levels => Math.min(...levels))) - 3);
  const x = at => LEFT + at / last * (width - LEFT - 14), y = level => bottom * (high - Math.max(level, low)) / (high - low);
  for (let level = Math.ceil(low / 10) * 10; level < high - 2; level += 10) {
    box(pen, "#eceef1", LEFT, y(level), width, 1);
    write(pen, INK, `${level} dB`, 14, y(level));
  }
  for (let at = 0; at <= last; at += isNarrow() ? 20 : 10) write(pen, INK, at, x(at) - 6, bottom + 10);
  write(pen, INK, "Frequency (Hz)", width / 2 - 20, bottom + 26);
  const colours = subject.channels.map((_, c) => c === channel ? BLUE : FAULTS[channels.is_bad[c] ? channels.fault[c] : doubtAbout(c)]);
  const every = [...colours.keys()], named = every.filter(c => colours[c]);
  for (const c of [...every.filter(c => !colours[c]), ...named]) {
    pen.lineWidth = c === channel ? 2.5 : colours[c] ? 1.5 : 0.8;
    line(pen, colours[c] || (every.length > 8 ? "#8a929c99" : "#56606c"), hz.map((at, i) => [x(at), y(decibels[c][i])]));
  }
  named.slice(0, 10).forEach((c, place) => write(pen, colours[c], subject.channels[c], width - 60, 8 + 13 * place, 58));
}

function doubtAbout(c) {
  return (recording === null ? subject.recordings : [subject.recordings[recording]]).map(each => each.suspects[c]).find(Boolean);
}

function findingsOf(c) {
  const { is_bad, is_used, fault, bad_share } = measures().channels;
  const partners = (subject.bridges.find(group => group.includes(c)) || []).filter(other => other !== c);
  if (!is_used[c]) return ["not used"];
  return [is_bad[c] && `${bad_share[c] > 0.5 ? "mostly" : "often"} ${fault[c]}`, doubtAbout(c) && `${doubtAbout(c)}, but not repaired`,
          partners.length && `bridged with ${partners.map(other => subject.channels[other]).join(", ")}`].filter(Boolean);
}

function fillTable() {
  const { mains, channels } = measures(), chosen = subject.recordings[recording];
  const which = chosen?.measures ? `, recording ${chosen.name}` : subject.recordings.length > 1 ? ", all recordings together" : "";
  byId("measured").textContent = `Subject ${subject.name}${which}.`;
  byId("unit").textContent = subject.unit;
  byId("mains").textContent = mains ? `Mains (${mains} Hz)` : "Mains";
  byId("channels").replaceChildren();
  const weight = c => channels.is_bad[c] ? 2 : channels.is_used[c] ? Math.min(findingsOf(c).length, 1) : -1;
  for (const c of [...subject.channels.keys()].sort((a, b) => weight(b) - weight(a))) {
    const row = Object.assign(byId("channels").insertRow(), { className: { 2: "bad", 1: "doubtful" }[weight(c)] || "" });
    const numbers = [...[channels.rms[c], channels.peak_to_peak[c], channels.mains[c]].map(number),
                     channels.correlation[c].toFixed(3), `${Math.round(100 * channels.bad_share[c])}%`];
    row.dataset.channel = c;
    row.insertCell().append(Object.assign(document.createElement("button"), { textContent: subject.channels[c] }));
    row.insertCell().textContent = findingsOf(c).join("; ");
    for (const text of numbers) Object.assign(row.insertCell(), { textContent: text, className: "number" });
    row.onclick = () => choose(trial, c);
  }
}

function fillKey(id, entries) {
  byId(id).replaceChildren(...entries.map(([text, colour]) => {
    const entry = document.createElement("span");
    entry.appendChild(document.createElement("i")).style.background = colour;
    entry.append(text);
    return entry;
  }));
}

function describe(t) {
  const { label, start, dropped, faults } = subject.trials[t], { name, suspects } = recordingOf(t);
  const findings = [...Object.entries(faults).map(([c, fault]) => `${subject.channels[c]} is ${fault}`),
                    ...Object.entries(suspects).filter(([c]) => !faults[c]).map(([c, fault]) => `${subject.channels[c]} is ${fault}, but not repaired`)];
  const named = [...findings.slice(0, 4), ...findings.length > 4 ? [`${findings.length - 4} more are bad`] : []];
  const facts = [label || "no class", start !== null && `at ${start} s`, subject.recordings.length > 1 && `in recording ${name}`];
  return `Trial ${t + 1} of ${subject.trials.length} (${facts.filter(Boolean).join(", ")}) is ` +
    `${dropped ? `dropped: ${dropped}` : "kept"}. ${named.join("; ") || "No electrode is bad"}.`;
}

// An electrode that is bad throughout makes no trial worse than the next, so its trials count only for want of others.
function badTrial(direction) {
  const standingOut = listed.filter(t => subject.trials[t].stands_out);
  const bad = standingOut.length ? standingOut : listed.filter(t => Object.keys(subject.trials[t].faults).length);
  return direction > 0 ? bad.find(t => t > trial) : bad.findLast(t => t < trial);
}

// Of the trial's bad electrodes, the one that is so most rarely: that is what sets the trial apart.
function rarestBad(t) {
  const shares = measures().channels.bad_share;
  return Object.keys(subject.trials[t].faults).map(Number).sort((a, b) => shares[a] - shares[b])[0];
}

function draw() {
  const lacking = held.length ? `Its traces are not on the page; those of trial ${nearestHeld() + 1} are shown.` : "The page holds no traces of this recording.";
  byId("shown").textContent = `${describe(trial)}${held.includes(trial) ? "" : ` ${lacking}`}`;
  Object.assign(byId("map"), { ariaValueNow: trial + 1, ariaValueMax: subject.trials.length, ariaValueText: describe(trial) });
  byId("previous-bad").ariaDisabled = badTrial(-1) === undefined;
  byId("next-bad").ariaDisabled = badTrial(1) === undefined;
  for (const row of byId("channels").rows) row.classList.toggle("chosen", Number(row.dataset.channel) === channel);
  drawMap(); drawTraces(); drawSpectra();
}

function addressOf(places) {
  const given = Object.entries(places).filter(([, place]) => place !== null);
  return `#${new URLSearchParams(given.map(([name, place]) => [name, place + 1]))}`;
}

function remember() {
  clearTimeout(pendingAddress);
  history.replaceState(null, "", addressOf({ subject: subjects.indexOf(subject), recording, trial, channel }));
}

// Moving about in one subject adds nothing to the browser's history, and browsers limit how often it may be rewritten.
function choose(t, c = channel) {
  if (t === undefined) return;
  if (c !== null && (c < firstRow || c >= firstRow + rowsShown)) firstRow = null;
  trial = t;
  channel = c;
  draw();
  clearTimeout(pendingAddress);
  pendingAddress = setTimeout(remember, 400);
}

function go(address) {
  remember();
  history.pushState(null, "", address);
  follow();
}

// Without an address, the page opens on what the first advice is about.
function follow() {
  clearTimeout(pendingAddress);
  const given = new URLSearchParams((location.hash || document.querySelector("#advice a")?.hash || "").slice(1));
  const placeIn = (list, name) => Object.hasOwn(list, given.get(name) - 1) ? given.get(name) - 1 : null;
  subject = subjects[placeIn(subjects, "subject") ?? 0];
  recording = placeIn(subject.recordings, "recording");
  listed = [...subject.trials.keys()].filter(t => recording === null || subject.trials[t].recording === recording);
  held = subject.traces.trials.filter(t => listed.includes(t));
  trial = listed.find(t => t === placeIn(subject.trials, "trial")) ?? held[0] ?? listed[0];
  channel = placeIn(subject.channels, "channel") ?? rarestBad(trial) ?? null;
  codes = new Int8Array(bytes(subject.traces.codes));
  peaks = new Float32Array(bytes(subject.traces.peaks));
  gain = 1;
  byId("subject").selectedIndex = subjects.indexOf(subject);
  byId("recording").replaceChildren(...["All recordings", ...subject.recordings.map(each => each.name)].map(name => new Option(name)));
  byId("recording").selectedIndex = (recording ?? -1) + 1;
  const faults = new Set(listed.flatMap(t => Object.values(subject.trials[t].faults)));
  const doubts = new Set(listed.flatMap(t => Object.values(recordingOf(t).suspects)));
  fillKey("key", [...[...faults].map(fault => [fault, FAULTS[fault]]), ...[...doubts].map(fault => [`${fault}, not repaired`, FAULTS[fault] + PALE])]);
  fillKey("classes", subject.classes.map(label => [label || "no class", classColour(label)]));
  fillTable();
  fit();
  if (location.hash && given.has("show")) byId(given.get("show") === "spectra" ? "measures" : "viewer").scrollIntoView();
}

function fit() {
  mapRows = rowsOfMap();
  firstRow = null;
  draw();
}

const reveal = () => byId("viewer").scrollIntoView({ block: "nearest" });
const trialOnMap = event => listed[clamp(Math.floor((event.offsetX - LEFT) / (byId("map").clientWidth - LEFT) * listed.length), 0, listed.length - 1)];
const goToBad = direction => { const t = badTrial(direction); if (t !== undefined) choose(t, rarestBad(t) ?? channel); };
const turn = pages => choose(held[clamp(held.indexOf(nearestHeld()) + pages * trialsShown(), 0, held.length - 1)]);
const nextChannel = by => choose(trial, channel === null ? firstRow : clamp(channel + by, 0, subject.channels.length - 1));
const KEYS = {
  ArrowLeft: () => choose(listed[listed.indexOf(trial) - 1]), ArrowRight: () => choose(listed[listed.indexOf(trial) + 1]),
  ArrowUp: () => nextChannel(-1), ArrowDown: () => nextChannel(1),
  Home: () => choose(listed[0]), End: () => choose(listed.at(-1)),
  p: () => goToBad(-1), n: () => goToBad(1),
};
const BUTTONS = {
  "previous-bad": KEYS.p, "next-bad": KEYS.n,
  earlier: () => turn(-1), later: () => turn(1),
  up: () => { firstRow -= rowsShown; drawTraces(); }, down: () => { firstRow += rowsShown; drawTraces(); },
  smaller: () => { gain /= 2; drawTraces(); }, larger: () => { gain *= 2; drawTraces(); },
};

for (const [id, action] of Object.entries(BUTTONS)) byId(id).onclick = () => { action(); reveal(); };
byId("viewer").onkeydown = event => {
  const action = KEYS[event.key.length === 1 ? event.key.toLowerCase() : event.key];
  if (!action || event.target.tagName === "SELECT" || event.altKey || event.ctrlKey || event.metaKey) return;  // Alt and ← is Back
  event.preventDefault();
  action();
  reveal();
};
byId("map").onpointermove = event => { byId("map").title = describe(trialOnMap(event)); };
byId("map").onclick = event => {
  const t = trialOnMap(event), row = mapRows[Math.floor((event.offsetY - 2) / MAP_ROW) - 2]?.channels || [];
  choose(t, row.length === 1 ? row[0] : row.find(c => colourOf(t, c)) ?? rarestBad(t) ?? channel);
  reveal();
};
byId("traces").onclick = event => {
  const row = clamp(Math.floor((event.offsetY - HEADER) / layout.row), 0, rowsShown - 1);
  choose(layout.trials[Math.floor((event.offsetX - LEFT) / layout.span)] ?? trial, firstRow + row);
};
byId("subject").onchange = event => go(addressOf({ subject: event.target.selectedIndex }));
byId("recording").onchange = ({ target: { selectedIndex } }) =>
  go(addressOf({ subject: subjects.indexOf(subject), recording: selectedIndex ? selectedIndex - 1 : null, channel }));
byId("advice").onclick = event => {
  if (!event.target.hash || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  go(event.target.hash);
};
// A phone changes the window's height whenever its address bar slides away, which is no reason to move the traces.
let lastWidth = innerWidth;
onresize = () => { if (innerWidth !== lastWidth || !isNarrow()) fit(); lastWidth = innerWidth; };
onhashchange = follow;
onpageshow = follow;  // which comes after the browser has put back its own idea of the lists
