// The text beside the plots: the selected beat, the means, the verdict and the corrections.

import { described, startOf } from "./beats.js";
import { byId, clock, counted, html, number } from "./page.js";

// A longer list would slow each change, and nobody reads it here.
const MOST_ROWS_SHOWN = 300;
const INTERVALS = { PTaI: "ptai_ms", TaPI: "tapi_ms", PPI: "ppi_ms", QT: "qt_ms", RR: "rr_ms" };

function beatNotes(beat) {
  const notes = [];
  if (beat.ptai_note && beat.ptai_note !== beat.doubt) notes.push(`No usable PTaI: ${beat.ptai_note}.`);
  if (beat.ppi_note && beat.ppi_note !== beat.ptai_note) notes.push(`No PPI: ${beat.ppi_note}.`);
  if (beat.premature) notes.push("Premature.");
  if (beat.corrected) notes.push("Corrected.");
  else if (beat.checked) notes.push("Accepted.");
  const doubt = beat.doubt ? [html("span", { class: "doubt" }, `Doubtful: ${beat.doubt}. `)] : [];
  return [...doubt, notes.join(" ")];
}

export function showBeat({ beat, recording }) {
  const where = beat ? `Beat ${beat.number} of ${recording.beats}, at ${clock(startOf(beat), 2)}` : "No beat here";
  byId("beat-title").replaceChildren(where, html("span", { class: "quiet" }, " (ms)"));
  byId("intervals").replaceChildren(
    ...Object.entries(INTERVALS).flatMap(([name, column]) => [
      html("dt", {}, name),
      html("dd", { id: column }, number(beat ? beat[column] : null)),
    ]),
  );
  byId("beat-notes").replaceChildren(...(beat ? beatNotes(beat) : []));
  const has = (point) => Boolean(beat) && recording.hasSignal && beat.points[point] !== null;
  byId("accept").disabled = !beat || beat.checked || beat.excluded;
  byId("exclude").disabled = !beat;
  byId("exclude").textContent = beat?.excluded ? "Bring back" : "Leave out";
  byId("pvc").disabled = !has("r_peak") || beat.excluded;
  byId("pvc").setAttribute("aria-pressed", Boolean(beat?.pvc));
  byId("remove-p").disabled = !has("p_begin");
  byId("remove-qrs").disabled = !has("r_peak");
}

const meanAndSd = (ptai) => `${number(ptai.mean)} ± ${number(ptai.sd)} ms in ${counted(ptai.usable, "beat")}`;

function correctionItem({ row, applied, reason }, place, on) {
  const name = html("button", {}, html("span", { class: "quiet" }, `${clock(row.time_s, 1)} `), described(row));
  if (reason) name.append(html("span", { class: "fault" }, applied ? `: ${reason}` : `: does not fit, as ${reason}`));
  const cross = html("button", { title: "Take out this correction", "aria-label": "Take out" }, "×");
  name.onclick = () => on.goTo(row.time_s);
  cross.onclick = () => on.takeOut(row, place);
  return html("li", {}, name, cross);
}

// `on` has goTo(time) and takeOut(row, place).
export function showRecording(recording, on) {
  const { corrections, ptai, automaticPtai, reviewed } = recording;
  byId("doubt-count").textContent = `${recording.doubtful} doubtful`;
  const means = [html("strong", {}, "Whole recording: "), ptai.usable ? `PTaI ${meanAndSd(ptai)}` : "no usable PTaI"];
  if (meanAndSd(ptai) !== meanAndSd(automaticPtai)) {
    const automatic = automaticPtai.usable ? meanAndSd(automaticPtai) : "none";
    means.push(html("span", { class: "quiet" }, ` (automatic: ${automatic})`));
  }
  byId("means").replaceChildren(...means);

  const unfit = corrections.filter((each) => !each.applied).length;
  const title = counted(corrections.length, "correction");
  byId("history-title").textContent = unfit ? `${title}, ${unfit} without effect` : title;
  const newestFirst = [...corrections.entries()].reverse();
  const shown = newestFirst.filter(([, each], rank) => rank < MOST_ROWS_SHOWN || !each.applied);
  byId("corrections").replaceChildren(...shown.map(([place, each]) => correctionItem(each, place, on)));

  byId("reviewed").textContent = reviewed === "yes" ? "Reviewed ✓" : "Mark as reviewed";
  byId("reviewed").setAttribute("aria-pressed", reviewed === "yes");
}

function verdictText(row) {
  if (row.verdict === null) return `not judged (${row.reason})`;
  const parts = [row.verdict];
  if (row.pole_radius !== null) {
    const [radius, low, high] = [row.pole_radius, row.pole_radius_low, row.pole_radius_high].map((each) => number(each, 2));
    parts.push(`pole radius ${radius} (${low}–${high})`);
  }
  if (row.patterns) parts.push(`with ${row.patterns}`);
  if (row.published_unstable === null) return parts.join(", ");
  return `${parts.join(", ")}; published procedure: ${row.published_unstable ? "unstable" : "stable"}`;
}

export function showVerdict({ number: segment, count, start, end, now, automatic }) {
  const parts = [html("strong", {}, `Segment ${segment} of ${count}, ${clock(start)}–${clock(end)}: `), verdictText(now)];
  if (automatic) parts.push(html("span", { class: "quiet" }, ` (automatic: ${verdictText(automatic)})`));
  byId("verdict").replaceChildren(...parts);
}
