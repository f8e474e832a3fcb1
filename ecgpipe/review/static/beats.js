// What the page knows about a beat, its points and a correction.

import { clock } from "./page.js";

// In their order within a beat, with the colours that the report gives them.
export const POINTS = {
  p_begin: { label: "Pbegin", colour: "#0072b2", wave: "p" },
  p_peak: { label: "Ppeak", colour: "#3c9bd6", wave: "p" },
  ta_begin: { label: "Tabegin", colour: "#009e73", wave: "p" },
  ta_end: { label: "Taend", colour: "#d55e00", wave: "p" },
  qrs_begin: { label: "QRS onset", colour: "#1d2330", wave: "qrs" },
  r_peak: { label: "QRS peak", colour: "#6b7280", wave: "qrs" },
  qrs_end: { label: "QRS end", colour: "#1d2330", wave: "qrs" },
  t_end: { label: "T end", colour: "#b8548c", wave: "qrs" },
};
const WAVE_LABELS = { p: "P wave", qrs: "QRS" };

export const timesOf = (beat, wave = null) =>
  Object.entries(beat.points)
    .filter(([point, time]) => time !== null && (wave === null || POINTS[point].wave === wave))
    .map(([, time]) => time);

export const startOf = (beat) => Math.min(...timesOf(beat));
export const endOf = (beat) => Math.max(...timesOf(beat));

// The time by which a correction names the beat: one that lies in no other beat, and that new settings hardly move.
export const anchorOf = (beat) => beat.points.r_peak ?? beat.points.p_peak ?? beat.points.p_begin;

// The beat at a time. Where two overlap, the one that has a point nearest to it. The server chooses likewise.
export function beatNearest(beats, time) {
  const holding = beats.filter((beat) => startOf(beat) <= time && time <= endOf(beat));
  const distance = (beat) => Math.min(...timesOf(beat).map((own) => Math.abs(own - time)));
  const nearer = (best, beat) => (best && distance(best) <= distance(beat) ? best : beat);
  return (holding.length ? holding : beats).reduce(nearer, null);
}

// Where the QRS cuts Ta short, Taend and the QRS onset are one point, which gets one mark.
export function pointsToDraw(beat, wave = null) {
  const twin = wave === "qrs" ? "ta_end" : "qrs_begin";
  return Object.keys(POINTS).filter(
    (point) => beat.points[point] !== null && !(point === twin && beat.ta_end_kind === "qrs"),
  );
}

export const signedMs = (seconds) => `${seconds < 0 ? "−" : "+"}${Math.abs(1000 * seconds).toFixed(1)} ms`;

export function described(row) {
  const what = WAVE_LABELS[row.point] ?? POINTS[row.point]?.label;
  const stretch = row.end_s === null ? "Beat left out" : `Left out up to ${clock(row.end_s, 1)}`;
  const shift = signedMs(row.to_s - row.time_s);
  return {
    exclude: stretch,
    accept: "Beat accepted",
    move: `${what} ${shift}`,
    move_all: `${what} ${shift} in all beats of its shape`,
    add: `${what} added`,
    remove: `${what} removed`,
    pvc: "Labelled a PVC",
    not_pvc: "Labelled not a PVC",
  }[row.action];
}
