// The page: its words, its controls, and the time that the map and the timeline show.

const MEANINGS = {
  localized: "The pose can be trusted.",
  recovering: "The pose is not confirmed yet.",
  lost: "The sensors contradict the pose.",
};
const FOLLOW_ABOVE_M = 80; // on a larger map the scan would be a speck

const data = JSON.parse(byId("data").textContent);
const frames = data.frames;
const duration = frames[frames.length - 1].t || 1;
const changes = data.changes.map((scan) => frames[lastAtOrBefore(frames, "scan", scan)]);
const firstLocalized = changes.find((frame) => frame.state === "localized")?.scan ?? Infinity;
const alarms = changes.filter(
  (frame, i) => frame.state === "lost" && frame.scan > firstLocalized && changes[i - 1].state !== "lost",
);
const isBeside = frames.some((frame) => frame.best);
const hasFloors = data.floors.length > 1;
const colours = getComputedStyle(document.documentElement);
const slider = byId("slider");
let playing = null;

describe();
listEvents();
listBoxes();
const timeline = new Timeline(byId("timeline"), seek);
const map = new MapView(byId("map"), draw);
connectControls();
draw();

function draw() {
  const index = slider.valueAsNumber;
  const frame = frames[index];
  Object.assign(byId("state"), { textContent: frame.state, className: `badge ${frame.state}` });
  byId("meaning").textContent = MEANINGS[frame.state];
  byId("reason").textContent = reasonOf(frame);
  byId("floor").textContent =
    believedFloor(frame) + (isOnWrongFloor(frame) ? ` Truly on ${floorName(frame.trueFloor)}.` : "");
  byId("count").textContent = [
    frame.count,
    ...(frame.elsewhere ? [`${frame.elsewhere} on other floors`] : []),
    ...(frame.count - frame.elsewhere > data.drawnHypotheses ? [`${data.drawnHypotheses} drawn`] : []),
  ].join(", ");
  const field = fieldAt(frame);
  const heard = field && frames.find(({ scan }) => scan >= field.scan);
  const missesHere = heard && !field.floors[shownFloor(frame)] ? "; nowhere on this floor" : "";
  byId("wifi-age").textContent = heard ? `${(frame.t - heard.t).toFixed(0)} s old${missesHere}` : "none yet";
  byId("clock").textContent = `${frame.t.toFixed(1)} of ${duration.toFixed(0)} s`;
  byId("previous").disabled = !alarms.some((alarm) => alarm.t < frame.t);
  byId("next").disabled = !alarms.some((alarm) => alarm.t > frame.t);
  map.draw(index);
  timeline.draw(index);
}

function seek(t) {
  slider.value = Math.max(0, lastAtOrBefore(frames, "t", t));
  if (playing) playing.t = Math.max(0, t);
  draw();
}

function togglePlaying() {
  if (!playing && slider.value === slider.max) slider.value = 0;
  const run = (playing = playing ? null : { t: frames[slider.valueAsNumber].t });
  byId("play").textContent = playing ? "Pause" : "Play";
  const advance = (now) => {
    if (playing !== run) return;
    seek(run.t + ((now - (run.drawn ?? now)) / 1000) * byId("speed").value);
    run.drawn = now;
    if (slider.value === slider.max) togglePlaying();
    else requestAnimationFrame(advance);
  };
  if (run) requestAnimationFrame(advance);
}

function connectControls() {
  const now = () => frames[slider.valueAsNumber].t;
  slider.max = frames.length - 1;
  slider.oninput = () => seek(now());
  byId("play").onclick = togglePlaying;
  byId("next").onclick = () => seek(alarms.find((alarm) => alarm.t > now()).t);
  byId("previous").onclick = () => seek(alarms.filter((alarm) => alarm.t < now()).pop().t);
  data.floors.forEach(({ map }, floor) => map === null || byId("shown-floor").add(new Option(floorName(floor), floor)));
  byId("shown-floor").hidden = byId("floor").hidden = !hasFloors;
  byId("shown-floor").onchange = draw;
  byId("layers").onchange = byId("close-up").onchange = window.onresize = draw;
  byId("follow").onchange = () => {
    if (byId("follow").checked) map.closeIn();
    draw();
  };
  byId("fit").onclick = () => {
    byId("follow").checked = false;
    map.fit();
    draw();
  };
  const [left, right, bottom, top] = map.picture.bounds;
  byId("follow").checked = Math.max(right - left, top - bottom) > FOLLOW_ABOVE_M;
  if (byId("follow").checked) map.closeIn();
  byId("show-truth").parentElement.hidden = !data.scores;
  byId("show-best").parentElement.hidden = !isBeside;
  if (isBeside) {
    byId("pose-name").textContent = "The localizer's pose";
    byId("scan-pose").textContent = "localizer's";
  }
  byId("show-wifi").parentElement.hidden = !data.fields.length;
  byId("show-boxes").parentElement.hidden = !data.boxCount;
}

function describe() {
  const { scores } = data;
  const words = [];
  if (scores?.kidnaps) {
    const typical =
      scores.recover_median_s === null ? "" : `, in a median time of ${scores.recover_median_s.toFixed(1)} s`;
    words.push(`Recovered from ${scores.recovered} of ${counted(scores.kidnaps, "kidnapping")}${typical}.`);
  }
  if (scores) {
    const error = scores.rmse_m === null ? "" : `, with an error of ${scores.rmse_m.toFixed(2)} m (RMS) once settled`;
    words.push(`The pose was right ${percent(scores.right_share)} of the time${error}.`);
    words.push(
      data.alarms ? `${counted(data.alarms, "alarm")}, ${scores.false_alarms || "none"} false.` : "No alarms.",
    );
    words.push(
      scores.misled_s
        ? `A wrong pose was called localized for ${scores.misled_s.toFixed(1)} s in all, ` +
            `and for at most ${scores.longest_misled_s.toFixed(1)} s at a stretch.`
        : "No wrong pose was called localized.",
    );
  } else {
    words.push(`Localized ${percent(data.localizedShare)} of the time, with ${counted(data.alarms, "alarm")}.`);
    if (!isBeside) words.push("The error is unknown: no truth file was given (--truth).");
  }
  if (data.boxCount) words.push(`${counted(data.boxCount, "change")} to the map, listed below.`);
  if (!data.fields.length)
    words.push(data.hasModel ? "No WiFi scan fitted the model." : "No radio model was given (--model).");
  document.title = byId("title").textContent = data.title;
  byId("findings").textContent = data.findings.map((reason) => `${reasonOf({ reason })}.`).join(" ");
  byId("summary").textContent = words.join(" ");
  if (data.changesLeftOut) byId("left-out").textContent = `${counted(data.changesLeftOut, "later change")} not listed.`;
}

function listEvents() {
  const events = [
    ...data.kidnappings.map(({ t, recover }, i) => ({
      t,
      name: `kidnapping ${i + 1}`,
      kind: "",
      why:
        `From the truth file${floorChangeAt(t)}. ` +
        (recover === null ? "The pose was not recovered." : `The pose was right again after ${recover.toFixed(1)} s.`),
    })),
    ...data.errors.map(({ t, text }) => ({ t, name: "localizer wrong", kind: "", why: `${text}.` })),
    ...changes.map((frame, i) => ({
      t: frame.t,
      name: eventName(frame, changes[i - 1]),
      kind: frame.state,
      why: `${hasFloors ? believedFloor(frame) : ""} ${reasonOf(frame) || MEANINGS[frame.state]}`.trim(),
    })),
  ];
  for (const { t, name, kind, why } of events.sort((a, b) => a.t - b.t)) addRow("events", t, name, kind, [why]);
}

function eventName(frame, before) {
  if (!before) return `start: ${frame.state}`;
  if (alarms.includes(frame)) return "alarm: lost";
  return frame.state === before.state ? "other floor" : frame.state;
}

function listBoxes() {
  byId("map-changes").hidden = !data.boxes;
  byId("boxes").parentElement.hidden = !data.boxCount;
  if (!data.boxes) return;
  const listed = data.boxCount > data.boxes.length ? ` The largest ${data.boxes.length} are shown.` : "";
  byId("boxes-summary").textContent = data.boxCount
    ? `The laser kept seeing these while the robot was localized. "Person-sized" speaks of the size alone.${listed}`
    : "Nothing was found while the robot was localized.";
  for (const box of data.boxes) {
    const [[x, y], [length, width]] = [box.pose, box.size].map((numbers) => numbers.map((value) => value.toFixed(1)));
    const place = `x ${x}, y ${y}${hasFloors ? ` on ${floorName(box.floor)}` : ""}`;
    addRow("boxes", box.t, box.label, box.kind, [`${length} \u00d7 ${width} m`, place], () => map.pick(box));
  }
}

/** A row that goes to the time `t` when it is clicked. */
function addRow(table, t, name, kind, texts, onClick = () => {}) {
  const row = byId(table).insertRow();
  row.insertCell().append(Object.assign(document.createElement("button"), { textContent: `${t.toFixed(1)}\u00a0s` }));
  row
    .insertCell()
    .append(Object.assign(document.createElement("span"), { textContent: name, className: `badge ${kind}` }));
  for (const text of texts) row.insertCell().textContent = text;
  row.onclick = () => {
    byId("shown-floor").value = "";
    seek(frameFrom(t).t);
    onClick();
    window.scrollTo(0, 0);
  };
}

function frameFrom(t) {
  return frames.find((frame) => frame.t >= t) ?? frames[frames.length - 1];
}

/** The number of the floor whose map is drawn. */
function shownFloor(frame) {
  return byId("shown-floor").value ? +byId("shown-floor").value : (frame.floor ?? 0);
}

function floorName(floor) {
  return data.floors[floor].name ? `floor ${data.floors[floor].name}` : "an unnamed floor";
}

function believedFloor({ floor, state }) {
  if (floor === null) return "The floor is unknown.";
  return `${state === "localized" ? "On" : "Best guess:"} ${floorName(floor)}.`;
}

function floorChangeAt(t) {
  const [before, after] = [frames[lastAtOrBefore(frames, "t", t - 1e-3)]?.trueFloor, frameFrom(t).trueFloor];
  return before !== undefined && after !== undefined && before !== after ? `: to ${floorName(after)}` : "";
}

function isOnWrongFloor({ floor, trueFloor }) {
  return trueFloor !== undefined && trueFloor !== floor;
}

function fieldAt(frame) {
  return data.fields[lastAtOrBefore(data.fields, "scan", frame.scan)];
}

function reasonOf({ reason }) {
  return reason.charAt(0).toUpperCase() + reason.slice(1);
}

function byId(id) {
  return document.getElementById(id);
}

function colour(name) {
  return colours.getPropertyValue(`--${name}`);
}

function counted(count, noun) {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

function percent(share) {
  return `${Math.floor(100 * share + 1e-6)}%`;
}

function hasPosition(pose) {
  return pose[0] !== null && pose[1] !== null;
}

/** The index of the last of the sorted `items` whose `key` is at most `value`, or -1. */
function lastAtOrBefore(items, key, value) {
  const after = items.findIndex((item) => item[key] > value);
  return (after < 0 ? items.length : after) - 1;
}

/** The least of 1, 2, 5, 10, 20, ... (or their tenths) that is at least `least`. */
function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((factor) => +(factor * decade).toPrecision(1)).find((step) => step >= least);
}

/** A cleared drawing context in CSS pixels, sharp on dense screens. */
function freshPen(canvas) {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  return pen;
}

function line(pen, from, to) {
  pen.beginPath();
  pen.moveTo(...from);
  pen.lineTo(...to);
  pen.stroke();
}
