// The open recording: what is in view and selected, and fetching and drawing that.

import { get, oneAtATime } from "./api.js";
import { beatNearest, endOf, startOf } from "./beats.js";
import { drawSeries, drawTimeline } from "./charts.js";
import { byId, clamp, complain, counted, showNotices, showTitle } from "./page.js";
import { showBeat, showRecording, showVerdict } from "./panels.js";
import { Samples } from "./samples.js";
import { averageScene, closeUpScene, stripScene } from "./scenes.js";

// A piece reaches this far to either side of a round time. So it holds the longest strip, and a minute of intervals.
const PIECE_REACH_S = 40;
const PIECE_STEP_S = 20;
const SECONDS_SHOWN = [0.5, 1, 2, 4, 8, 16, 30, 60];
const SAME_TIME_S = 1e-6;

export class Viewer {
  // `plots` has strip, closeUp and average. `onRow` is what the list of corrections calls.
  constructor(id, plots, onRow) {
    Object.assign(this, { id, plots, onRow, isOpen: true });
    // `selectedAt` is a time in the selected beat. The beat itself is found again after each change.
    this.state = { recording: null, piece: null, middle: 0, seconds: 4, gain: 1, wave: "p", selectedAt: 0, point: null };
    this.updatePiece = oneAtATime(() => this.fetchPiece());
    this.updateAverage = oneAtATime(() => this.fetchAverage().catch(complain));
    this.updateVerdict = oneAtATime(() => this.fetchVerdict().catch(complain));
  }

  ask(path, query) {
    return get(`recordings/${this.id}${path}`, query);
  }

  // Fetch everything again, as after a change.
  async refresh() {
    const recording = await this.ask("");
    if (!this.isOpen) return;
    this.state.recording = recording;
    showTitle(recording.lead && !recording.blinded ? `${recording.name}, lead ${recording.lead}` : recording.name);
    const outdated = recording.reviewed === "outdated" ? ["The automatic points have changed since the review."] : [];
    showNotices("view", [...recording.notices, ...outdated]);
    showRecording(recording, this.onRow);
    byId("verdict").hidden = recording.blinded;
    await this.lookAt(this.state.middle);
  }

  async fetchPiece() {
    const { state } = this;
    const middle = Math.round(state.middle / PIECE_STEP_S) * PIECE_STEP_S;
    const [from, to, revision] = [middle - PIECE_REACH_S, middle + PIECE_REACH_S, state.recording.revision];
    if (state.piece?.from === from && state.piece.revision === revision) return;
    const { beats, signal, line } = await this.ask("/piece", { start: from, stop: to });
    state.piece = { from, to, revision, beats, signal: signal && new Samples(signal), line: line && new Samples(line) };
  }

  async fetchAverage() {
    const { beat, wave, recording } = this.state;
    const question = `${recording.revision} ${wave} ${beat?.number}`;
    if (!this.isOpen || question === this.averageQuestion) return;
    let average = { reason: recording.hasSignal ? "no beat is selected" : "there is no ECG" };
    if (beat && recording.hasSignal) average = await this.ask("/average", { at: startOf(beat), wave });
    if (!this.isOpen) return;
    this.averageQuestion = question;
    this.plots.average.show(averageScene(average, wave, recording.unit));
    const most = Math.max(0, ...(average.marks ?? []).map((mark) => mark.beats));
    const facts = `of ${counted(average.beats, "beat")} of shape ${average.shape}. A drag here moves up to ${most}.`;
    byId("average-facts").textContent = average.reason ? "" : facts;
  }

  async fetchVerdict() {
    const { beat, middle, recording } = this.state;
    const at = beat ? startOf(beat) : middle;
    const known = this.verdict?.revision === recording.revision && at >= this.verdict.start && at < this.verdict.end;
    if (!this.isOpen || recording.blinded || known) return;
    byId("verdict").classList.add("waiting");
    this.verdict = { ...(await this.ask("/verdict", { at })), revision: recording.revision };
    if (!this.isOpen) return;
    showVerdict(this.verdict);
    byId("verdict").classList.remove("waiting");
  }

  // The selection keeps to the strip, so that a key never changes a beat that is out of sight.
  selectedBeat() {
    const { piece, middle, seconds, selectedAt } = this.state;
    const inView = piece.beats.filter((beat) => endOf(beat) > middle - seconds / 2 && startOf(beat) < middle + seconds / 2);
    return beatNearest(inView, selectedAt);
  }

  draw() {
    const { state, plots } = this;
    if (!this.isOpen || !state.piece) return;
    state.beat = this.selectedBeat();
    plots.strip.show(stripScene(state));
    plots.closeUp.show(closeUpScene(state));
    drawTimeline(state);
    drawSeries(state);
    showBeat(state);
    for (const button of document.querySelectorAll("[data-wave]")) {
      button.setAttribute("aria-pressed", button.dataset.wave === state.wave);
    }
    this.updateAverage();
    this.updateVerdict();
  }

  async lookAt(middle) {
    const { state } = this;
    const { start, stop } = state.recording;
    const half = Math.min(state.seconds, stop - start) / 2;
    state.middle = clamp(middle, start + half, stop - half);
    await this.updatePiece();
    this.draw();
  }

  // Select the beat at a time. The strip moves only if that is near or beyond its edge.
  goTo(time) {
    const { state } = this;
    Object.assign(state, { selectedAt: time, point: null });
    const isWellInView = Math.abs(time + 0.25 - state.middle) < state.seconds / 2 - 0.4;
    return this.lookAt(isWellInView ? state.middle : time + Math.min(0.25, state.seconds / 4));
  }

  select(time, point = null) {
    Object.assign(this.state, { selectedAt: time, point });
    this.draw();
  }

  // To the next "beat", "doubt" or "pvc". Returns whether there was one.
  async step(kind, backward = false, from = null) {
    from ??= this.state.beat ? startOf(this.state.beat) : this.state.middle;
    const { at } = await this.ask("/next", { kind, backward, at: backward ? from - SAME_TIME_S : from + SAME_TIME_S });
    if (at !== null) await this.goTo(at);
    return at !== null;
  }

  zoom(steps) {
    const { state } = this;
    const place = clamp(SECONDS_SHOWN.indexOf(state.seconds) + steps, 0, SECONDS_SHOWN.length - 1);
    state.seconds = SECONDS_SHOWN[place];
    return this.lookAt(state.beat ? startOf(state.beat) + 0.15 : state.middle);
  }

  change(settings) {
    Object.assign(this.state, settings);
    this.draw();
  }
}
