// What each of the three plots shows, from the state of the open recording.

import { POINTS, endOf, pointsToDraw, startOf, timesOf } from "./beats.js";
import { clock } from "./page.js";
import { Samples } from "./samples.js";

// In a longer strip the marks would hide the ECG.
const LONGEST_WITH_MARKS_S = 16;
const MARGIN_S = 0.08;
// About a long PR interval: how much is shown before a QRS that has no P wave, or after a P wave that has no QRS.
const ROOM_FOR_A_WAVE_S = 0.35;

const clockLabel = (time, step) => (time < 0 ? "" : clock(time, Math.max(-Math.floor(Math.log10(step)), 0)));

function padded(range, share) {
  const [low, high] = range ?? [-1, 1];
  const room = share * (high - low) || 0.1;
  return { low: low - room, high: high + room };
}

function traces(piece) {
  if (!piece.signal) return [];
  return [
    { samples: piece.signal, kind: "trace" },
    { samples: piece.line, kind: "isoelectric" },
  ];
}

function marksOf(beat, state, wave = null) {
  return pointsToDraw(beat, wave).map((point) => ({
    point,
    beat,
    time: beat.points[point],
    key: `${point} ${beat.points[point]}`,
    isPicked: beat === state.beat && beat.points[point] === beat.points[state.point],
  }));
}

function bandsOf(beat, state) {
  const [from, to] = [startOf(beat) - 0.02, endOf(beat) + 0.02];
  const facts = { "left out": beat.excluded, PVC: beat.pvc, "✓": beat.checked && !beat.excluded, "?": beat.doubt };
  const tag = Object.keys(facts).filter((word) => facts[word]).join(" ");
  let kind = beat.doubt ? "doubtful" : "plain";
  if (beat.excluded) kind = "excluded";
  const bands = [{ from, to, kind, tag }];
  return beat === state.beat ? [...bands, { from, to, kind: "selected" }] : bands;
}

// The height follows what is in view, but not so closely that a flat stretch would show its noise enlarged.
function stripLevels(state, from, to) {
  const { signal, line } = state.piece;
  const { low, high } = padded(signal?.range(from - 1, to + 1), 0.12);
  const baseline = line?.at((from + to) / 2);
  const fixed = Number.isFinite(baseline) ? baseline : (low + high) / 2;
  return { low: fixed + (low - fixed) / state.gain, high: fixed + (high - fixed) / state.gain };
}

export function stripScene(state) {
  const [from, to] = [state.middle - state.seconds / 2, state.middle + state.seconds / 2];
  const beats = state.piece.beats.filter((beat) => endOf(beat) > from && startOf(beat) < to);
  const stretches = state.recording.excluded.filter(([start, end]) => end > from && start < to);
  const isGap = state.piece.signal && !state.piece.signal.range(from, to);
  return {
    from,
    to,
    ...stripLevels(state, from, to),
    unit: state.recording.unit,
    timeLabel: clockLabel,
    traces: traces(state.piece),
    bands: [
      ...(isGap ? [{ from, to, kind: "plain", tag: "The signal is missing or flat here." }] : []),
      ...stretches.map(([start, end]) => ({ from: start, to: end, kind: "excluded" })),
      ...beats.flatMap((beat) => bandsOf(beat, state)),
    ],
    marks: state.seconds > LONGEST_WITH_MARKS_S ? [] : beats.flatMap((beat) => marksOf(beat, state)),
  };
}

// The times between which a wave lies, or would lie if the beat had it.
function waveSpan(beat, wave) {
  const own = timesOf(beat, wave);
  if (own.length) return [Math.min(...own), Math.max(...own)];
  return wave === "p" ? [startOf(beat) - ROOM_FOR_A_WAVE_S, startOf(beat)] : [endOf(beat), endOf(beat) + ROOM_FOR_A_WAVE_S];
}

export function closeUpScene(state) {
  const { beat, piece, wave } = state;
  if (!piece.signal) return { text: "There is no ECG to show." };
  if (!beat) return { text: "No beat is selected." };
  const [start, end] = waveSpan(beat, wave);
  // On round times, so that the picture stays still when a point is moved a little.
  const [from, to] = [Math.floor((start - MARGIN_S) / 0.04) * 0.04, Math.ceil((end + MARGIN_S) / 0.04) * 0.04];
  // P is scaled without the QRS, which would dwarf it.
  const range = piece.signal.range(from, wave === "p" ? end : to);
  const marks = marksOf(beat, state, wave).filter((mark) => POINTS[mark.point].wave === wave);
  return {
    from,
    to,
    ...padded(range, wave === "p" ? 0.35 : 0.15),
    unit: state.recording.unit,
    timeLabel: clockLabel,
    traces: traces(piece),
    bands: beat.excluded ? [{ from, to, kind: "excluded" }] : [],
    marks: marks.map((mark) => ({ ...mark, isLabelled: true })),
  };
}

export function averageScene(average, wave, unit) {
  if (average.reason) return { text: `No average: ${average.reason}.` };
  const [median, low, high] = [average.median, average.low, average.high].map((packed) => new Samples(packed));
  const lastPoint = Math.max(0, ...average.marks.map((mark) => mark.at));
  return {
    from: median.start,
    to: median.stop,
    ...padded(median.range(median.start, wave === "p" ? lastPoint : median.stop), wave === "p" ? 0.35 : 0.15),
    unit,
    timeLabel: (time) => `${Math.round(1000 * time)} ms`,
    traces: [
      { samples: median, kind: "trace" },
      { samples: low, kind: "spread" },
      { samples: high, kind: "spread" },
    ],
    bands: [],
    marks: average.marks.map((mark) => ({ ...mark, time: mark.at, key: mark.point, isLabelled: true })),
  };
}
