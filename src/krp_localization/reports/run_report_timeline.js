// The state and the measurements over time, one lane each.

const LABELS_PX = 270;
const KIDNAPPINGS_PX = 16;
const STATE_PX = 22;
const LANE_PX = 60;
const FLOOR_PX = 14;
const MOST_FLOORS_PX = 140;
const AXIS_PX = 20;
const CLOSE_UP_S = 40;

class Timeline {
  constructor(canvas, seek) {
    this.canvas = canvas;
    const heaviest = Math.max(data.threshold ?? 0, ...frames.map((frame) => frame.weight ?? 0)) || 1;
    this.lanes = [
      {
        name: "Error",
        note: "from the true pose, log scale",
        value: errorOf,
        text: (metres) => (metres === Infinity ? "wrong floor" : `${metres.toFixed(2)} m`),
        height: (metres) => Math.log10(Math.max(metres, 0.01) / 0.01) / 4,
        ticks: [0.01, 100],
        limit: 0.5,
        limitName: "below 0.5 m is right",
      },
      {
        name: "Localizer off by",
        note: "from our confirmed pose, log scale",
        value: gapOf,
        text: (metres) => `${metres.toFixed(2)} m`,
        height: (metres) => Math.log10(Math.max(metres, 0.01) / 0.01) / 4,
        ticks: [0.01, 100],
        limit: 1,
        limitName: "above 1 m is wrong",
      },
      {
        name: "Laser fit",
        note: "share of the scan on mapped walls",
        value: (frame) => frame.fit,
        text: percent,
        height: (share) => share,
        ticks: [0, 1],
      },
      {
        name: "Mean weight",
        note: "how well the WiFi fits the pose",
        value: (frame) => frame.weight,
        text: (weight) => weight.toPrecision(2),
        height: (weight) => weight / heaviest,
        ticks: [0, heaviest],
        limit: data.threshold,
        limitName: "the threshold T_mean",
      },
    ].filter((lane) => frames.some((frame) => lane.value(frame) !== null));
    const visited = new Set(frames.flatMap((frame) => [frame.floor, frame.trueFloor]));
    this.floors = hasFloors ? [...data.floors.keys()].filter((floor) => visited.has(floor)) : [];
    this.floorsPx = hasFloors ? Math.min(Math.max(3, this.floors.length) * FLOOR_PX, MOST_FLOORS_PX) + 6 : 0;
    this.lanesTop = KIDNAPPINGS_PX + STATE_PX + this.floorsPx;
    canvas.style.height = `${this.lanesTop + LANE_PX * this.lanes.length + AXIS_PX}px`;
    const point = (event) => {
      // In the close-up the window moves with the time, so only a click seeks.
      if (!event.buttons || (event.type === "pointermove" && byId("close-up").checked)) return;
      seek(this.start + ((event.offsetX - LABELS_PX) / this.width) * this.span);
    };
    canvas.addEventListener("pointerdown", point);
    canvas.addEventListener("pointermove", point);
  }

  draw(index) {
    const now = frames[index];
    this.pen = freshPen(this.canvas);
    this.width = this.canvas.clientWidth - LABELS_PX - 4;
    this.span = byId("close-up").checked ? Math.min(CLOSE_UP_S, duration) : duration;
    this.start = Math.max(0, Math.min(now.t - this.span / 2, duration - this.span));
    const visible = frames.filter((frame) => frame.t >= this.start && frame.t <= this.start + this.span);
    const bottom = this.canvas.clientHeight - AXIS_PX;
    this.drawStates(visible);
    if (hasFloors) this.drawFloors(KIDNAPPINGS_PX + STATE_PX, visible);
    this.lanes.forEach((lane, i) => this.drawLane(lane, this.lanesTop + i * LANE_PX, visible, now));
    this.drawKidnappings();
    this.drawAxis(bottom);
    this.pen.strokeStyle = colour("scan");
    this.pen.lineWidth = 2;
    line(this.pen, [this.x(now.t), KIDNAPPINGS_PX - 4], [this.x(now.t), bottom]);
  }

  x(t) {
    return LABELS_PX + ((t - this.start) / this.span) * this.width;
  }

  write(text, x, y, { shade = "faint", align = "left", font = "11px" } = {}) {
    Object.assign(this.pen, { fillStyle: colour(shade), textAlign: align, font: `${font} system-ui, sans-serif` });
    this.pen.fillText(text, x, y);
  }

  drawStates(visible) {
    this.write("State", 0, KIDNAPPINGS_PX + 14, { shade: "ink", font: "600 13px" });
    let x = 42;
    for (const state of ["localized", "recovering", "lost"]) {
      this.write(`■ ${state}`, x, KIDNAPPINGS_PX + 14, { shade: state });
      x += this.pen.measureText(`■ ${state}`).width + 8;
    }
    const starts = visible.filter((frame, i) => frame.state !== visible[i - 1]?.state);
    const spells = starts.map(({ state, t }, i) => {
      const end = starts[i + 1]?.t ?? this.start + this.span;
      return { state, left: this.x(t), width: this.x(end) - this.x(t) };
    });
    // Short spells, and alarms above all, come last and two pixels wide, so that they are seen in a long run.
    spells.sort((a, b) => (a.state === "lost") - (b.state === "lost") || b.width - a.width);
    for (const { state, left, width } of spells) {
      this.pen.fillStyle = colour(state);
      this.pen.fillRect(Math.floor(left), KIDNAPPINGS_PX, Math.max(2, Math.ceil(width) + 1), STATE_PX - 4);
    }
  }

  floorY(floor) {
    const step = (this.floorsPx - 6) / this.floors.length;
    return this.lanesTop - 5 - (this.floors.indexOf(floor) + 0.5) * step;
  }

  drawFloors(top, visible) {
    this.write("Floor", 0, top + 14, { shade: "ink", font: "600 13px" });
    this.write("band: believed, in the state's colour", 0, top + 28);
    if (data.scores) this.write("line: true", 0, top + 41);
    const step = (this.floorsPx - 6) / this.floors.length;
    this.floors.forEach((floor, i) => {
      const { name } = data.floors[floor];
      const short = name.length > 10 ? `${name.slice(0, 9)}…` : name;
      if (i % Math.ceil(FLOOR_PX / step) === 0)
        this.write(short, LABELS_PX - 5, this.floorY(floor) + 4, { align: "right" });
    });
    this.pen.fillStyle = "#eceff2";
    this.pen.fillRect(LABELS_PX, top + 1, this.width, this.floorsPx - 6);
    const thickness = Math.min(10, 0.8 * step);
    const spans = visible.map((frame, i) => {
      const left = Math.floor(this.x(frame.t));
      return { ...frame, left, width: Math.max(1, Math.ceil(this.x(visible[i + 1]?.t ?? frame.t)) - left) };
    });
    for (const { floor, state, left, width } of spans.filter(({ floor }) => floor !== null)) {
      this.pen.fillStyle = colour(state);
      this.pen.fillRect(left, this.floorY(floor) - thickness / 2, width, thickness);
    }
    this.pen.fillStyle = colour("ink");
    for (const { trueFloor, left, width } of spans.filter(({ trueFloor }) => trueFloor !== undefined))
      this.pen.fillRect(left, Math.round(this.floorY(trueFloor)) - 1, width, 2);
  }

  drawLane(lane, top, visible, now) {
    const y = (value) => top + LANE_PX - 12 - Math.min(1, lane.height(value)) * (LANE_PX - 16);
    const current = lane.value(now);
    this.write(`${lane.name}: ${current === null ? "unknown" : lane.text(current)}`, 0, top + 17, {
      shade: "ink",
      font: "600 13px",
    });
    this.write(lane.note, 0, top + 32);
    if (lane.limit) this.write(`dotted: ${lane.limitName}`, 0, top + 46, { shade: "lost" });
    lane.ticks.forEach((tick, i) =>
      this.write(lane.text(tick).replace(/\.0+\b/, ""), LABELS_PX - 5, y(tick) + 1 + 6 * i, { align: "right" }),
    );
    this.pen.fillStyle = "#eceff2";
    this.pen.fillRect(LABELS_PX, top + 1, this.width, LANE_PX - 10);
    this.pen.lineWidth = 1;
    if (lane.limit) {
      this.pen.strokeStyle = colour("lost");
      this.pen.setLineDash([2, 3]);
      line(this.pen, [LABELS_PX, y(lane.limit)], [LABELS_PX + this.width, y(lane.limit)]);
      this.pen.setLineDash([]);
    }
    this.pen.strokeStyle = colour("ink");
    this.pen.beginPath();
    visible.forEach((frame, i) => {
      const value = lane.value(frame);
      if (value !== null)
        this.pen[i && lane.value(visible[i - 1]) !== null ? "lineTo" : "moveTo"](this.x(frame.t), y(value));
    });
    this.pen.stroke();
  }

  drawKidnappings() {
    if (data.kidnappings.length) this.write("Kidnappings", 0, 11, { shade: "ink", font: "600 13px" });
    for (const { t } of data.kidnappings.filter(({ t }) => t >= this.start && t <= this.start + this.span)) {
      this.write("▼", this.x(t), 11, { shade: "ink", align: "center" });
    }
  }

  drawAxis(bottom) {
    const step = roundStep((this.span * 70) / this.width);
    for (let i = Math.ceil(this.start / step); this.x(i * step) < LABELS_PX + this.width - 16; i++) {
      this.write(`${+(i * step).toFixed(3)} s`, this.x(i * step), bottom + 13, { align: "center" });
    }
  }
}

function gapOf({ pose, best, bestState }) {
  return bestState === "localized" && hasPosition(pose) ? Math.hypot(pose[0] - best[0], pose[1] - best[1]) : null;
}

function errorOf(frame) {
  const { pose, truth } = frame;
  if (!truth || !hasPosition(pose)) return null;
  return isOnWrongFloor(frame) ? Infinity : Math.hypot(pose[0] - truth[0], pose[1] - truth[1]);
}
