// The review page's verdicts and controls.

const EVENTS_FORMAT = 1;
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("review-data").textContent);
const { candidates, replays } = data;
const storageKey = `prefall-review-${EVENTS_FORMAT}-${data.fingerprint}`;
const timeText = (seconds) => clockText(data.clock_s ? (data.clock_s + seconds) % 86400 : seconds);

// Verdicts are kept by their candidate's time, so they outlive a new ranking of the recording.
// Each is { candidate_s, kind, onset_s, end_s }, and a rejected one has the kind "none".
let verdicts = [];
let current = 0, frame = 0, playing = !matchMedia("(prefers-reduced-motion: reduce)").matches;
const movedTo = new Map(); // by candidate: the moment that the reviewer chose

function complain(message) {
  byId("trouble").textContent = message;
  byId("trouble").hidden = !message;
}

function recall() {
  try {
    verdicts = JSON.parse(localStorage.getItem(storageKey)) ?? [];
  } catch {
    complain("This browser keeps nothing between visits: save the events file before you leave.");
  }
}

function remember() {
  try {
    localStorage.setItem(storageKey, JSON.stringify(verdicts));
  } catch {
    complain("This browser keeps nothing between visits: save the events file before you leave.");
  }
}

const isAbout = (verdict, seconds) => Math.abs(verdict.candidate_s - seconds) < 1.5;
const verdictOf = (index) => verdicts.find((verdict) => isAbout(verdict, candidates[index].time_s));

function stateOf(index) {
  const verdict = verdictOf(index);
  return !verdict ? "open" : verdict.kind === "none" ? "rejected" : "accepted";
}

function spanOf(index) {
  const verdict = verdictOf(index);
  if (verdict && !movedTo.has(index)) return [verdict.onset_s, verdict.end_s];
  const moment = movedTo.get(index) ?? candidates[index].time_s;
  // Whole tenths, and never past the last sample.
  const last = Math.floor(10 * data.duration_s - 0.5) / 10;
  return data.event_s.map((offset) => Math.min(Math.max(Math.round(10 * (moment + offset)) / 10, 0), last));
}

function decide(kind) {
  const candidate_s = candidates[current].time_s, [onset_s, end_s] = spanOf(current);
  verdicts = verdicts.filter((verdict) => !isAbout(verdict, candidate_s));
  if (kind) verdicts.push({ candidate_s, kind, onset_s, end_s });
  remember();
}

function eventsFile() {
  const rows = [...verdicts].sort((a, b) => a.onset_s - b.onset_s);
  const lines = rows.map((v) => [v.kind, v.onset_s, v.end_s, v.candidate_s, data.fingerprint, EVENTS_FORMAT].join());
  return ["kind,onset_s,end_s,candidate_s,samples_id,format", ...lines, ""].join("\n");
}

function save() {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([eventsFile()], { type: "text/csv" }));
  link.download = `${data.name.replace(/\.[^.]*$/, "")}-events.csv`;
  link.click();
}

async function load(file) {
  const [names, ...lines] = (await file.text()).trim().split(/\r?\n/).map((text) => text.split(","));
  const rows = lines.map((cells) => Object.fromEntries(names.map((name, i) => [name, cells[i]])));
  const loaded = rows.map((row) => ({
    candidate_s: parseFloat(row.candidate_s), kind: row.kind,
    onset_s: parseFloat(row.onset_s), end_s: parseFloat(row.end_s),
  }));
  const sound = (v) => /^[a-z_]+$/.test(v.kind) && Number.isFinite(v.candidate_s + v.onset_s + v.end_s);
  if (!names.includes("samples_id") || !loaded.every(sound) || rows.some((row) => row.format > EVENTS_FORMAT)) {
    return complain(`${file.name}: not an events file as this page saves it. Nothing was changed.`);
  }
  if (rows.some((row) => row.samples_id !== data.fingerprint)) {
    return complain(`${file.name}: holds the verdicts on another recording. Nothing was changed.`);
  }
  complain("");
  verdicts = [...verdicts.filter((old) => !loaded.some((v) => isAbout(v, old.candidate_s))), ...loaded];
  movedTo.clear();
  remember();
  show();
}

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

const frameAt = (seconds) => (seconds - replays[current].start_s) * data.frame_rate_hz;
const frameCount = () => replays[current].heading.length;
const notesNear = (seconds) => data.notes.filter((note) => Math.abs(note.time_s - seconds) <= data.note_tolerance_s);

function select(index) {
  current = Math.min(Math.max(index, 0), candidates.length - 1);
  frame = Math.max(frameAt(spanOf(current)[0] - 1), 0);
  show();
  const list = byId("list"), item = list.children[current];
  list.scrollTop = Math.min(Math.max(list.scrollTop, item.offsetTop + item.offsetHeight - list.clientHeight), item.offsetTop);
}

function selectNearest(seconds) {
  const distances = candidates.map((candidate) => Math.abs(candidate.time_s - seconds));
  select(distances.indexOf(Math.min(...distances)));
}

function show() {
  const states = candidates.map((_, index) => stateOf(index));
  const count = (state) => states.filter((each) => each === state).length;
  const earlier = verdicts.filter((v) => !candidates.some((c) => isAbout(v, c.time_s))).length;
  byId("tally").textContent =
    `${count("accepted")} accepted, ${count("rejected")} rejected, ${count("open")} undecided` +
    (earlier ? `; ${earlier} more from an earlier ranking will be saved too` : "");
  drawTimeline(byId("timeline"), data, states, current, timeText);
  if (!candidates.length) return;
  byId("list").querySelectorAll("button").forEach((button, index) => {
    button.className = states[index];
    button.setAttribute("aria-current", index === current);
    const mark = { accepted: "✓", rejected: "✗", open: "" }[states[index]];
    button.lastChild.textContent = `${candidates[index].note ? "note " : ""}${mark}`;
  });
  const { rank, time_s, score } = candidates[current];
  byId("heading").textContent = `${rank} of ${candidates.length}, at ${timeText(time_s)}, score ${score.toFixed(2)}`;
  byId("accept").className = states[current] === "accepted" ? "accepted" : "";
  byId("reject").className = states[current] === "rejected" ? "rejected" : "";
  byId("said").replaceChildren(...notesNear(time_s).map((note) => element("p", `Note at ${timeText(note.time_s)}: ${note.text}`)));
  byId("frame").max = frameCount() - 1;
  showFrame();
}

function showFrame() {
  const whole = Math.min(Math.floor(frame), frameCount() - 1);
  byId("frame").value = whole;
  byId("play").firstChild.textContent = playing ? "Pause" : "Play";
  drawFigure({ side: byId("side"), behind: byId("behind"), above: byId("above") }, replays[current], whole);
  drawSignals(byId("signals"), replays[current], whole, spanOf(current).map(frameAt), data.frame_rate_hz, timeText);
}

function seek(to) {
  [frame, playing] = [Math.min(Math.max(to, 0), frameCount() - 1), false];
  showFrame();
}

function animate(now, before = now) {
  if (playing) {
    const shown = Math.floor(frame);
    frame = (frame + (Math.min(now - before, 200) / 1000) * data.frame_rate_hz * byId("speed").value) % frameCount();
    if (Math.floor(frame) !== shown) showFrame();
  }
  requestAnimationFrame((next) => animate(next, now));
}

const actions = {
  accept() { decide("balance_loss"); select(current + 1); },
  reject() { decide("none"); select(current + 1); },
  undo() { decide(null); show(); },
  previous() { select(current - 1); },
  next() { select(current + 1); },
  play() { playing = !playing; showFrame(); },
  move() {
    movedTo.set(current, replays[current].start_s + frame / data.frame_rate_hz);
    if (verdictOf(current)) decide(verdictOf(current).kind);
    show();
  },
  save,
};
const KEYS = { a: "accept", r: "reject", u: "undo", arrowleft: "previous", arrowright: "next", p: "play", m: "move", s: "save" };

function onKey(event) {
  const action = KEYS[event.key.toLowerCase()], arrow = event.key.startsWith("Arrow");
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  // A held key must not give verdicts on candidates that nobody saw.
  if (arrow ? event.target.matches("input, select") : event.repeat) return;
  event.preventDefault();
  actions[action]();
}

function setUpCandidates() {
  byId("list").append(...candidates.map(({ rank, time_s, score }, index) => {
    const button = element("button", ...[rank, timeText(time_s), score.toFixed(2), ""].map((text) => element("span", text)));
    button.onclick = () => select(index);
    return element("li", button);
  }));
  for (const [id, action] of Object.entries(actions)) byId(id).onclick = action;
  byId("timeline").onclick = (event) => selectNearest((event.offsetX / event.target.clientWidth) * data.duration_s);
  byId("signals").onclick = (event) => seek(((event.offsetX - AXIS_PX) / (event.target.clientWidth - AXIS_PX)) * frameCount());
  byId("frame").oninput = (event) => seek(Number(event.target.value));
  addEventListener("keydown", onKey);
  select(candidates.findIndex((_, index) => stateOf(index) === "open"));
  requestAnimationFrame(animate);
}

recall();
byId("save").onclick = save;
byId("load").onclick = () => byId("chosen").click();
byId("chosen").onchange = ({ target }) => load(target.files[0]).finally(() => (target.value = ""));
addEventListener("resize", show);
addEventListener("storage", () => { recall(); show(); }); // the same recording in another tab
byId("notes").hidden = !data.notes.length;
byId("notes").lastChild.append(...data.notes.map((note) => {
  const button = element("button", timeText(note.time_s));
  button.disabled = !candidates.length;
  button.onclick = () => { selectNearest(note.time_s); byId("work").scrollIntoView(); };
  return element("li", button, ` ${note.text}`);
}));
if (candidates.length) {
  setUpCandidates();
} else {
  byId("work").replaceWith(element("p", "Nothing stands out in this recording."));
  show();
}
