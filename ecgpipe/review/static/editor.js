// What the keys, buttons and drags do to the open recording.

import { get, post } from "./api.js";
import { POINTS, anchorOf } from "./beats.js";
import { History } from "./history.js";
import { byId, clamp, complain, say } from "./page.js";
import { Viewer } from "./viewer.js";

const TOOL_HINTS = {
  select: "",
  p: "Drag from the P wave's onset to its end.",
  qrs: "Drag from the QRS onset to its end.",
  ta_end: "Click where the Ta wave returns to the isoelectric line.",
  t_end: "Click where the T wave ends.",
  exclude: "Drag across the stretch to leave out.",
};
const NONE_FOUND = { beat: "beat", doubt: "doubtful beat", pvc: "PVC" };
const NUDGE_S = 0.001;

const correction = (action, time_s, rest = {}) => ({ action, time_s, end_s: null, point: "", to_s: null, ...rest });

export class Editor {
  constructor(id, plots) {
    const onRow = {
      goTo: (time) => this.inTurn(() => this.viewer.goTo(time)),
      takeOut: (row, place) => this.save(() => this.history.make({ row, place, remove: true })),
    };
    Object.assign(this, { id, plots, history: new History(id), viewer: new Viewer(id, plots, onRow) });
    this.state = this.viewer.state;
    this.queue = Promise.resolve();
  }

  // Keys may come faster than answers. Each action waits for those before it, and so acts on the beat that they left.
  inTurn(action) {
    this.queue = this.queue
      .then(() => this.viewer.isOpen && this.state.recording && action())
      .catch(complain)
      .finally(() => this.showHistory());
    return this.queue;
  }

  async open() {
    this.setTool("select");
    await this.viewer.refresh();
    const hasDoubt = await this.viewer.step("doubt", false, this.state.recording.start - 1);
    // The very first beat is often cut off.
    if (!hasDoubt) this.viewer.select(this.state.middle);
    this.showHistory();
  }

  close() {
    this.viewer.isOpen = false;
  }

  get revision() {
    return this.state.recording?.revision;
  }

  refresh() {
    return this.inTurn(() => this.viewer.refresh());
  }

  showHistory() {
    if (!this.viewer.isOpen) return;
    byId("undo").disabled = !this.history.done.length;
    byId("redo").disabled = !this.history.undone.length;
    for (const button of document.querySelectorAll("[data-tool]")) {
      button.disabled = !this.state.recording?.hasSignal && !["select", "exclude"].includes(button.dataset.tool);
    }
  }

  // `change` saves something and returns { row, words }, or returns nothing if there is nothing to do.
  save(change, goThere = false) {
    const saved = this.queue.then(async () => {
      let made;
      try {
        made = await change();
      } catch (error) {
        say(`Not saved: ${error.message}.`, "fault");
        // A dragged mark goes back.
        this.plots.average.draw();
        this.viewer.draw();
        return;
      }
      if (!made) return;
      say(`${made.words}.`, "good");
      await this.viewer.refresh();
      if (goThere) await this.viewer.goTo(made.row.time_s);
    });
    this.queue = saved.catch(complain).finally(() => this.showHistory());
    return this.queue;
  }

  // `rowFor` gets the selected beat as it is once the earlier actions are done.
  correctBeat(rowFor) {
    return this.save(() => {
      const row = this.state.beat && rowFor(this.state.beat);
      return row && this.history.make({ row });
    });
  }

  correct(row, selectAt = null, point = null) {
    return this.save(() => {
      if (selectAt !== null) Object.assign(this.state, { selectedAt: selectAt, point });
      return this.history.make({ row });
    });
  }

  undo() {
    return this.save(() => this.history.undo(), true);
  }

  redo() {
    return this.save(() => this.history.redo(), true);
  }

  movePoint({ point, time, beat }, seconds) {
    return this.correct(correction("move", time, { point, to_s: time + seconds }), anchorOf(beat), point);
  }

  moveInAll({ point, example }, seconds) {
    return this.correct(correction("move_all", example, { point, to_s: example + seconds }));
  }

  nudge(direction) {
    return this.correctBeat((beat) => {
      const { point } = this.state;
      if (!point || beat.points[point] === null) return say("Pick a point first: click it, or press 1 to 8.");
      return correction("move", beat.points[point], { point, to_s: beat.points[point] + direction * NUDGE_S });
    });
  }

  pick(point) {
    return this.inTurn(() => {
      if (this.state.beat?.points[point] == null) return say(`This beat has no ${POINTS[point].label}.`);
      return this.viewer.change({ point, wave: POINTS[point].wave });
    });
  }

  accept() {
    return this.correctBeat((beat) => !beat.checked && !beat.excluded && correction("accept", anchorOf(beat)));
  }

  toggleExcluded() {
    return this.save(() => {
      const { beat, recording } = this.state;
      if (!beat) return null;
      if (beat.exclusion === null) return this.history.make({ row: correction("exclude", anchorOf(beat)) });
      return this.history.make({ row: recording.corrections[beat.exclusion].row, place: beat.exclusion, remove: true });
    });
  }

  togglePvc() {
    return this.correctBeat((beat) => {
      if (beat.points.r_peak === null || beat.excluded) return null;
      this.state.selectedAt = beat.points.r_peak;
      return correction(beat.pvc ? "not_pvc" : "pvc", beat.points.r_peak);
    });
  }

  removeWave(wave) {
    return this.correctBeat((beat) => this.removal(beat, wave));
  }

  removal(beat, what) {
    const time = { p: beat.points.p_peak ?? beat.points.p_begin, qrs: beat.points.r_peak, ...beat.points }[what];
    return time !== null && correction("remove", time, { point: what });
  }

  // The ends of Ta and T go alone. Any other point takes its wave with it.
  removePicked() {
    return this.correctBeat((beat) => {
      const { point } = this.state;
      if (!point) return say("Pick a point first: click it, or press 1 to 8.");
      return this.removal(beat, ["ta_end", "t_end"].includes(point) ? point : POINTS[point].wave);
    });
  }

  setTool(tool) {
    if (document.querySelector(`[data-tool=${tool}]`).disabled) return;
    this.tool = tool;
    for (const plot of [this.plots.strip, this.plots.closeUp]) plot.setDrawing(tool !== "select");
    for (const button of document.querySelectorAll("[data-tool]")) {
      button.setAttribute("aria-pressed", button.dataset.tool === tool);
    }
    say(TOOL_HINTS[tool]);
  }

  click(time) {
    const { tool } = this;
    if (tool === "select") return this.inTurn(() => this.viewer.select(time));
    if (!(tool in POINTS)) return say(TOOL_HINTS[tool]);
    this.setTool("select");
    return this.correct(correction("add", time, { point: tool }), time, tool);
  }

  span(from, to) {
    const { tool } = this;
    if (tool in POINTS) return this.click(to);
    this.setTool("select");
    if (tool === "exclude") return this.correct(correction("exclude", Math.max(from, 0), { end_s: to }));
    const peak = this.state.piece.signal.peakBetween(from, to);
    return this.correct(correction("add", from, { point: tool, end_s: to, to_s: peak }), peak);
  }

  step(kind, backward) {
    return this.inTurn(async () => {
      const found = await this.viewer.step(kind, backward);
      say(found ? "" : `There is no ${NONE_FOUND[kind]} ${backward ? "before" : "after"} this one.`);
    });
  }

  goTo(time) {
    return this.inTurn(() => this.viewer.goTo(clamp(time, this.state.recording.start, this.state.recording.stop)));
  }

  setReviewed(reviewed) {
    return this.inTurn(async () => {
      await post(`recordings/${this.id}/reviewed`, { reviewed: reviewed ?? this.state.recording.reviewed !== "yes" });
      await this.viewer.refresh();
    });
  }

  // The one that follows this in the list, among those still to review.
  openNext() {
    return this.inTurn(async () => {
      const { recordings } = await get("recordings");
      const left = recordings.filter((each) => !each.fault && each.reviewed !== "yes");
      const next = left[left.findIndex((each) => each.id === this.id) + 1] ?? left[0];
      location.hash = next && next.id !== this.id ? next.id : "";
    });
  }
}
