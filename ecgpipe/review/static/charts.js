// The two small charts: the whole recording's timeline, and the intervals of the beats around.

import { startOf } from "./beats.js";
import { byId, svg } from "./page.js";

const LABEL_PX = 62;
// Hundreds of ms would flatten PTaI, and a fraction of one would make its noise look like something.
const LEAST_RANGE_MS = { ptai_ms: 10, ppi_ms: 50 };

export function drawTimeline(state) {
  const element = byId("timeline");
  const { start, stop, doubtsByBin, excluded } = state.recording;
  const [width, height] = [element.clientWidth, element.clientHeight];
  const box = (from, to, attributes) => {
    const [x, size] = [from - start, to - from].map((seconds) => (seconds / (stop - start)) * width);
    return svg("rect", { x, width: Math.max(size, 2), y: 0, height, ...attributes });
  };
  const [binSeconds, most] = [(stop - start) / doubtsByBin.length, Math.max(...doubtsByBin)];
  const doubts = doubtsByBin.flatMap((count, bin) => {
    const from = start + bin * binSeconds;
    return count ? [box(from, from + binSeconds, { fill: "#e69f00", y: 0.7 * height * (1 - count / most) })] : [];
  });
  const inView = box(state.middle - state.seconds / 2, state.middle + state.seconds / 2, { fill: "#0072b2", opacity: 0.6 });
  element.replaceChildren(...excluded.map(([from, to]) => box(from, to, { fill: "#9aa1b0" })), ...doubts, inView);
}

export function timelineTimeAt(event, state) {
  const { left, width } = byId("timeline").getBoundingClientRect();
  return state.recording.start + ((event.clientX - left) / width) * (state.recording.stop - state.recording.start);
}

function seriesSpan(state) {
  return [Math.max(state.piece.from, state.recording.start), Math.min(state.piece.to, state.recording.stop)];
}

function seriesRow(state, name, column, top, height, x) {
  const beats = state.piece.beats.filter((beat) => beat[column] !== null);
  const parts = [svg("text", { class: "tag", x: 0, y: top + height / 2 + 4 }, name)];
  if (!beats.length) return [...parts, svg("text", { x: LABEL_PX, y: top + height / 2 + 4 }, "none here")];
  const values = beats.map((beat) => beat[column]);
  const middle = (Math.min(...values) + Math.max(...values)) / 2;
  const half = Math.max(Math.max(...values) - middle, LEAST_RANGE_MS[column] / 2);
  const y = (value) => top + height / 2 - ((value - middle) / half) * (height / 2 - 6);
  for (const value of [middle - half, middle + half]) {
    parts.push(svg("text", { x: LABEL_PX - 6, y: y(value) + 4, "text-anchor": "end" }, value.toFixed(0)));
    parts.push(svg("line", { x1: LABEL_PX, x2: "100%", y1: y(value), y2: y(value), stroke: "#e8eaef" }));
  }
  for (const beat of beats) {
    const colour = beat.doubt ? "#e69f00" : "#0072b2";
    // A value that the models are not given is hollow.
    const fill = beat.ptai_note ? "none" : colour;
    parts.push(svg("circle", { cx: x(startOf(beat)), cy: y(beat[column]), r: 1.8, fill, stroke: colour }));
  }
  return parts;
}

export function drawSeries(state) {
  const element = byId("series");
  const [from, to] = seriesSpan(state);
  const [width, height] = [element.clientWidth, element.clientHeight];
  const x = (time) => LABEL_PX + ((time - from) / (to - from)) * (width - LABEL_PX - 3);
  const parts = [
    ...seriesRow(state, "PTaI", "ptai_ms", 0, height / 2 - 2, x),
    ...seriesRow(state, "PPI", "ppi_ms", height / 2 + 2, height / 2 - 2, x),
  ];
  if (state.beat) {
    const at = x(startOf(state.beat));
    parts.unshift(svg("line", { x1: at, x2: at, y1: 0, y2: height, stroke: "#9fd0f0", "stroke-width": 3 }));
  }
  element.replaceChildren(...parts);
}

export function seriesTimeAt(event, state) {
  const { left, width } = byId("series").getBoundingClientRect();
  const [from, to] = seriesSpan(state);
  return from + ((event.clientX - left - LABEL_PX) / (width - LABEL_PX - 3)) * (to - from);
}
