// A trace on paper, with marks that can be dragged. The strip, the enlarged beat and the average are each one of these.

import { POINTS, signedMs } from "./beats.js";
import { clamp, svg } from "./page.js";

// A hand that only meant to click may move this far.
const CLICK_PX = 3;
const GRIP_PX = 14;
const AXIS_PX = 16;

// The least of 1, 2, 5, 10 and so on that is at least `size`.
export function roundStep(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return [1, 2, 5, 10].map((factor) => factor * power).find((step) => step >= size);
}

function multiples(step, from, to) {
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.max(Math.floor(to / step) - first + 1, 0) }, (_, index) => (first + index) * step);
}

export class Plot {
  // `on` may have: move(mark, seconds), pick(mark), click(time), pan(seconds), span(from, to).
  constructor(element, on) {
    Object.assign(this, { element, on, scene: null, drag: null, isDrawing: false });
    element.addEventListener("pointerdown", (event) => this.press(event));
    element.addEventListener("pointermove", (event) => this.follow(event));
    element.addEventListener("pointerup", (event) => this.release(event));
    element.addEventListener("pointercancel", () => this.cancel());
    new ResizeObserver(() => this.draw()).observe(element);
  }

  // A scene is { from, to, low, high, unit, timeLabel, traces, bands, marks }, or { text } where there is nothing.
  // The first trace is the one that the marks sit on.
  show(scene) {
    this.scene = scene;
    this.draw();
  }

  // While drawing, a drag spans a stretch and moves neither marks nor paper.
  setDrawing(isDrawing) {
    this.isDrawing = isDrawing;
    this.element.classList.toggle("drawing", isDrawing);
  }

  x(time) {
    return ((time - this.scene.from) / (this.scene.to - this.scene.from)) * this.width;
  }

  y(level) {
    return ((this.scene.high - level) / (this.scene.high - this.scene.low)) * this.height;
  }

  timeAt(event) {
    const x = event.clientX - this.element.getBoundingClientRect().left - this.element.clientLeft;
    return this.scene.from + (x / this.width) * (this.scene.to - this.scene.from);
  }

  // Of marks that overlap, the one that is nearest and not the one that happens to be on top.
  markAt(event) {
    if (this.isDrawing || !event.target.closest(".mark")) return null;
    const distance = (mark) => Math.abs(mark.time - this.timeAt(event));
    return this.scene.marks.reduce((best, mark) => (distance(mark) < distance(best) ? mark : best));
  }

  press(event) {
    if (event.button !== 0 || !this.scene?.marks) return;
    const [time, mark] = [this.timeAt(event), this.markAt(event)];
    const secondsPerPx = (this.scene.to - this.scene.from) / this.width;
    this.drag = { mark, time, secondsPerPx, x: event.clientX, seconds: 0, hasMoved: false };
    this.element.setPointerCapture(event.pointerId);
  }

  follow(event) {
    const drag = this.drag;
    if (!drag) return;
    drag.hasMoved ||= Math.abs(event.clientX - drag.x) >= CLICK_PX;
    if (!drag.hasMoved) return;
    const before = drag.seconds;
    drag.seconds = (event.clientX - drag.x) * drag.secondsPerPx;
    if (drag.mark || this.isDrawing) this.draw();
    else this.on.pan?.(before - drag.seconds);
  }

  release(event) {
    this.follow(event);
    const drag = this.drag;
    this.drag = null;
    if (!drag) return;
    if (drag.mark && drag.hasMoved) {
      // The mark stays where it was dropped until the saved beats are drawn.
      if (drag.seconds) this.on.move(drag.mark, drag.seconds);
    } else if (drag.mark) {
      this.on.pick?.(drag.mark);
    } else if (!drag.hasMoved) {
      this.on.click?.(drag.time);
    } else if (this.isDrawing) {
      this.on.span(drag.time + Math.min(drag.seconds, 0), drag.time + Math.max(drag.seconds, 0));
    }
  }

  cancel() {
    this.drag = null;
    this.draw();
  }

  grid() {
    const { from, to, low, high, unit, timeLabel } = this.scene;
    const timeStep = roundStep((70 * (to - from)) / this.width);
    const levelStep = roundStep((36 * (high - low)) / this.height);
    const parts = [];
    for (const time of multiples(timeStep, from, to)) {
      const x = this.x(time);
      parts.push(svg("line", { class: "grid", x1: x, x2: x, y1: 0, y2: this.height }));
      if (x > 24 && x < this.width - 24) {
        parts.push(svg("text", { x, y: this.height + 12, "text-anchor": "middle" }, timeLabel(time, timeStep)));
      }
    }
    for (const level of this.scene.traces.length ? multiples(levelStep, low, high) : []) {
      const y = this.y(level);
      parts.push(svg("line", { class: "grid", x1: 0, x2: this.width, y1: y, y2: y }));
      if (unit && y > 24) parts.push(svg("text", { x: 3, y: y - 2 }, `${Number(level.toPrecision(6))} ${unit}`));
    }
    return parts;
  }

  // Where a pixel holds many samples, only its lowest and highest are drawn.
  path({ samples, kind }) {
    const [first, last] = samples.indices(this.scene.from, this.scene.to);
    const perPx = Math.max(Math.floor((last - first) / this.width), 1);
    let [outline, pen] = ["", "M"];
    for (let index = first; index < last; index += perPx) {
      const values = samples.values.subarray(index, index + perPx);
      if (values.some(Number.isNaN)) {
        pen = "M";
        continue;
      }
      const extremes = [Math.min(...values), Math.max(...values)];
      if (values[0] > values.at(-1)) extremes.reverse();
      for (const value of new Set(extremes)) {
        outline += `${pen}${this.x(samples.timeOf(index + (perPx - 1) / 2)).toFixed(1)} ${this.y(value).toFixed(1)}`;
        pen = "L";
      }
    }
    return svg("path", { class: kind, d: outline });
  }

  band({ from, to, kind, tag }) {
    const [x, width] = [this.x(from), this.x(to) - this.x(from)];
    const parts = [svg("rect", { class: `band ${kind}`, x, width, y: 0, height: this.height })];
    return tag ? [...parts, svg("text", { class: "tag", x: x + 3, y: 12 }, tag)] : parts;
  }

  // A mark is { point, time, key }, and may be labelled and picked.
  mark(mark) {
    const shift = this.drag?.mark?.key === mark.key ? this.drag.seconds : 0;
    const { label, colour } = POINTS[mark.point];
    const level = this.scene.traces[0]?.samples.at(mark.time + shift);
    const y = Number.isFinite(level) ? clamp(this.y(level), 6, this.height - 6) : this.height / 2;
    const isLabelled = mark.isLabelled || shift !== 0;
    const [top, bottom] = isLabelled ? [0, this.height] : [y - 14, y + 14];
    const parts = [
      svg("rect", { x: -GRIP_PX / 2, width: GRIP_PX, y: top, height: bottom - top }),
      svg("line", { y1: top, y2: bottom }),
      svg("circle", { cy: y, r: 4 }),
      svg("title", {}, label),
    ];
    if (isLabelled) {
      // Neighbours take different rows, so that their names do not collide.
      const row = Object.keys(POINTS).indexOf(mark.point) % 3;
      parts.push(svg("text", { x: 4, y: 12 + 13 * row }, shift ? `${label} ${signedMs(shift)}` : label));
    }
    const place = `translate(${this.x(mark.time + shift)} 0)`;
    const kind = mark.isPicked ? "mark picked" : "mark";
    return svg("g", { class: kind, color: colour, transform: place, "data-point": mark.point, "data-time": mark.time }, ...parts);
  }

  draw() {
    this.width = this.element.clientWidth;
    this.height = this.element.clientHeight - AXIS_PX;
    if (!this.scene || !this.width) return;
    if (!this.scene.marks) {
      const middle = { x: "50%", y: "50%", "text-anchor": "middle" };
      this.element.replaceChildren(svg("text", middle, this.scene.text));
      return;
    }
    const bands = [...this.scene.bands];
    if (this.isDrawing && this.drag) {
      const [from, to] = [this.drag.time, this.drag.time + this.drag.seconds].sort((one, other) => one - other);
      bands.push({ from, to, kind: "drawn" });
    }
    // The inner drawing cuts the traces off above the time axis.
    const paper = svg("svg", { width: this.width, height: this.height });
    paper.append(
      ...bands.flatMap((band) => this.band(band)),
      ...this.scene.traces.map((trace) => this.path(trace)).reverse(),
      ...this.scene.marks.map((mark) => this.mark(mark)),
    );
    this.element.replaceChildren(...this.grid(), paper);
    Object.assign(this.element.dataset, { from: this.scene.from, to: this.scene.to });
  }
}
