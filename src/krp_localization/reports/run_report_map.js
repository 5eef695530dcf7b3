// The map and everything on it. run_report.py joins the three scripts into one.

const TRAIL_S = 20;
const FOLLOW_SPAN_M = 24;
const LABELS_FROM_PX_PER_M = 60;

class MapView {
  constructor(canvas, redraw) {
    Object.assign(this, { canvas, redraw, images: new Map(), picture: pictureOf(shownFloor(frames[0])) });
    this.fit();
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      const before = this.scale;
      this.scale = Math.min(400, Math.max(0.1, before * Math.exp(-event.deltaY / 500)));
      // The point under the cursor stays where it is.
      this.x += (event.offsetX - canvas.clientWidth / 2) * (1 / before - 1 / this.scale);
      this.y -= (event.offsetY - canvas.clientHeight / 2) * (1 / before - 1 / this.scale);
      redraw();
    });
    canvas.addEventListener("pointermove", (event) => {
      if (!event.buttons) return;
      byId("follow").checked = false;
      this.x -= event.movementX / this.scale;
      this.y += event.movementY / this.scale;
      redraw();
    });
  }

  fit() {
    const [left, right, bottom, top] = this.picture.extent;
    this.x = (left + right) / 2;
    this.y = (bottom + top) / 2;
    this.scale = Math.min(this.canvas.clientWidth / (right - left), this.canvas.clientHeight / (top - bottom));
  }

  closeIn() {
    this.scale = Math.max(this.scale, this.canvas.clientHeight / FOLLOW_SPAN_M);
  }

  /** Go to a box of the list, and name it. */
  pick(box) {
    byId("follow").checked = false;
    byId("show-boxes").checked = true;
    if (shownFloor(frames[slider.valueAsNumber]) !== box.floor) byId("shown-floor").value = box.floor;
    this.closeIn();
    Object.assign(this, { picked: box, picture: pictureOf(box.floor), x: box.pose[0], y: box.pose[1] });
    this.redraw();
  }

  draw(index) {
    const frame = frames[index];
    const shown = (layer) => byId(`show-${layer}`).checked;
    const floor = shownFloor(frame);
    const isHere = frame.floor === floor;
    // Floors that share a map share its frame too, so the true pose means something on all of them.
    const truth = pictureOf(frame.trueFloor ?? floor) === pictureOf(floor) ? frame.truth : undefined;
    if (this.picture !== pictureOf(floor)) {
      this.picture = pictureOf(floor);
      if (!byId("follow").checked || !isHere) this.fit();
    }
    const centre = isHere && hasPosition(frame.pose) ? frame.pose : truth;
    if (byId("follow").checked && centre) [this.x, this.y] = centre;
    this.pen = freshPen(this.canvas);
    this.drawImage(this.picture, this.scale * (this.picture.extent[1] - this.picture.extent[0]) < 2048);
    const field = fieldAt(frame)?.floors[floor];
    if (field && shown("wifi")) this.drawImage(field, true);
    if (shown("boxes")) data.boxes?.filter((box) => box.floor === floor).forEach((box) => this.drawBox(box));
    if (isHere && shown("cloud")) this.drawCloud(unpack(frame.cloud, Uint16Array));
    if (isHere && shown("scan") && frame.pose.every(Number.isFinite))
      this.drawScan(frame.pose, unpack(frame.points, Int16Array));
    if (shown("truth") && truth) this.drawTruth(frame, floor);
    if (isHere && shown("best") && frame.best && hasPosition(frame.best)) this.drawBest(frame);
    if (data.goal) this.drawGoal(this.pixel(data.goal));
    if (isHere && shown("pose")) this.drawPose(index);
    if (hasFloors) this.write(floorName(floor), [10, 20], "ink", "600 15px");
    this.drawScaleBar();
  }

  pixel([x, y]) {
    return [
      this.canvas.clientWidth / 2 + (x - this.x) * this.scale,
      this.canvas.clientHeight / 2 - (y - this.y) * this.scale,
    ];
  }

  drawImage({ url, extent: [left, right, bottom, top] }, smooth) {
    if (!this.images.has(url)) this.images.set(url, Object.assign(new Image(), { onload: this.redraw, src: url }));
    const image = this.images.get(url);
    this.pen.imageSmoothingEnabled = smooth;
    this.pen.imageSmoothingQuality = "high";
    if (image.complete)
      this.pen.drawImage(image, ...this.pixel([left, top]), (right - left) * this.scale, (top - bottom) * this.scale);
  }

  write(text, [x, y], shade, font = "12px") {
    Object.assign(this.pen, { font: `${font} system-ui, sans-serif`, fillStyle: colour(shade), strokeStyle: "#fff" });
    Object.assign(this.pen, { lineWidth: 3, lineJoin: "round" });
    this.pen.strokeText(text, x, y);
    this.pen.fillText(text, x, y);
  }

  drawBox(box) {
    const [x, y] = this.pixel(box.pose);
    const [length, width] = box.size.map((metres) => Math.max(metres * this.scale, 5));
    this.pen.save();
    this.pen.translate(x, y);
    this.pen.rotate(-box.pose[2]);
    this.pen.fillStyle = this.pen.strokeStyle = colour(box.kind);
    this.pen.lineWidth = box === this.picked ? 4 : 2;
    this.pen.strokeRect(-length / 2, -width / 2, length, width);
    this.pen.globalAlpha = 0.2;
    this.pen.fillRect(-length / 2, -width / 2, length, width);
    this.pen.restore();
    if (box === this.picked || this.scale > LABELS_FROM_PX_PER_M)
      this.write(box.label, [x + length / 2 + 6, y + 4], box.kind);
  }

  drawCloud(numbers) {
    const [left, right, bottom, top] = this.picture.bounds;
    const [width, height] = [right - left, top - bottom];
    this.pen.fillStyle = this.pen.strokeStyle = colour("cloud");
    this.pen.lineWidth = 1.5;
    for (let i = 0; i < numbers.length; i += 3) {
      const [x, y] = this.pixel([left + (numbers[i] / 65535) * width, bottom + (numbers[i + 1] / 65535) * height]);
      const heading = ((numbers[i + 2] >> 8) / 128) * Math.PI;
      const strength = (numbers[i + 2] & 255) / 255;
      this.pen.globalAlpha = 0.5 + 0.5 * strength;
      dot(this.pen, x, y, 2.5 + 2 * strength);
      line(this.pen, [x, y], [x + 10 * Math.cos(heading), y - 10 * Math.sin(heading)]);
    }
    this.pen.globalAlpha = 1;
  }

  drawScan([x, y, yaw], centimetres) {
    const [cos, sin] = [Math.cos(yaw) / 100, Math.sin(yaw) / 100];
    this.pen.fillStyle = colour("scan");
    for (let i = 0; i < centimetres.length; i += 2) {
      const [ahead, left] = [centimetres[i], centimetres[i + 1]];
      dot(this.pen, ...this.pixel([x + cos * ahead - sin * left, y + sin * ahead + cos * left]), 2.2);
    }
  }

  drawTruth({ truth, pose, floor, trueFloor }, drawnFloor) {
    const [x, y] = this.pixel(truth);
    const isElsewhere = trueFloor !== undefined && trueFloor !== drawnFloor;
    if (isElsewhere) this.write(`on ${floorName(trueFloor)}`, [x + 22, y - 10], "ink");
    this.pen.setLineDash(isElsewhere ? [3, 3] : []);
    this.pen.strokeStyle = colour("ink");
    this.pen.lineWidth = 2;
    this.pen.beginPath();
    this.pen.arc(x, y, 13, 0, 2 * Math.PI);
    this.pen.stroke();
    line(this.pen, ...[13, 20].map((radius) => [x + radius * Math.cos(truth[2]), y - radius * Math.sin(truth[2])]));
    this.pen.lineWidth = 1;
    this.pen.setLineDash([4, 4]);
    if (floor === drawnFloor && hasPosition(pose)) line(this.pen, [x, y], this.pixel(pose));
    this.pen.setLineDash([]);
  }

  drawGoal([x, y]) {
    this.write("goal", [x + 18, y + 4], "ink");
    dot(this.pen, x, y, 5);
  }

  drawPose(index) {
    const { pose, state, t, floor } = frames[index];
    for (let i = index; i >= 0 && frames[i].floor === floor && frames[i].t > t - TRAIL_S; i--) {
      this.pen.fillStyle = colour(frames[i].state);
      if (hasPosition(frames[i].pose)) dot(this.pen, ...this.pixel(frames[i].pose), 1.3);
    }
    if (hasPosition(pose)) this.drawArrow(pose, colour(state), "#fff");
  }

  /** The engine's own pose beside a localizer's. A dashed line joins the two. */
  drawBest({ best, bestState, pose }) {
    this.pen.strokeStyle = colour("best");
    this.pen.lineWidth = 1.5;
    this.pen.setLineDash([4, 4]);
    if (hasPosition(pose)) line(this.pen, this.pixel(best), this.pixel(pose));
    this.pen.setLineDash([]);
    if (bestState === "localized") this.drawArrow(best, colour("best"), "#fff");
    else this.drawArrow(best, "#fff", colour("best"));
  }

  drawArrow(pose, fill, outline) {
    const [x, y] = this.pixel(pose);
    this.pen.fillStyle = fill;
    if (pose[2] === null) return dot(this.pen, x, y, 8);
    this.pen.beginPath();
    for (const [radius, turn] of [
      [12, 0],
      [11, 2.4],
      [4, Math.PI],
      [11, -2.4],
    ]) {
      this.pen.lineTo(x + radius * Math.cos(pose[2] + turn), y - radius * Math.sin(pose[2] + turn));
    }
    this.pen.closePath();
    this.pen.strokeStyle = outline;
    this.pen.lineWidth = 2.5;
    this.pen.stroke();
    this.pen.fill();
  }

  drawScaleBar() {
    const metres = roundStep(60 / this.scale);
    const y = this.canvas.clientHeight - 10;
    this.pen.fillStyle = this.pen.strokeStyle = colour("ink");
    this.pen.lineWidth = 2;
    line(this.pen, [10, y], [10 + metres * this.scale, y]);
    this.write(`${metres} m`, [16 + metres * this.scale, y + 4], "ink");
  }
}

function pictureOf(floor) {
  return data.maps[data.floors[floor].map];
}

function unpack(base64, Numbers) {
  return new Numbers(Uint8Array.from(atob(base64), (character) => character.charCodeAt(0)).buffer);
}

function dot(pen, x, y, radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
}
