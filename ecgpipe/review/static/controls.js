// Which key, button and gesture calls which action of the open recording's editor.

import { POINTS, anchorOf } from "./beats.js";
import { seriesTimeAt, timelineTimeAt } from "./charts.js";
import { byId, clamp, complain, say, secondsOf } from "./page.js";
import { Plot } from "./plot.js";

const GAINS = [0.25, 32];
const GAIN_STEP = 1.5;

const zoom = (editor, steps) => editor.inTurn(() => editor.viewer.zoom(steps));
const scale = (editor, factor) => editor.viewer.change({ gain: clamp(editor.state.gain * factor, ...GAINS) });
const pan = (editor, seconds) => editor.viewer.lookAt(editor.state.middle + seconds).catch(complain);
const turnPage = (editor, pages) => editor.inTurn(() => pan(editor, 0.9 * pages * editor.state.seconds));

const KEYS = {
  n: (editor, shift) => editor.step("doubt", shift),
  c: (editor, shift) => editor.step("pvc", shift),
  arrowright: (editor) => editor.step("beat", false),
  arrowleft: (editor) => editor.step("beat", true),
  pagedown: (editor) => turnPage(editor, 1),
  pageup: (editor) => turnPage(editor, -1),
  home: (editor) => editor.goTo(0),
  end: (editor) => editor.goTo(Infinity),
  g: () => byId("go-time").focus(),
  "+": (editor) => zoom(editor, -1),
  "=": (editor) => zoom(editor, -1),
  "-": (editor) => zoom(editor, 1),
  arrowup: (editor) => scale(editor, GAIN_STEP),
  arrowdown: (editor) => scale(editor, 1 / GAIN_STEP),
  w: (editor) => editor.viewer.change({ wave: editor.state.wave === "p" ? "qrs" : "p" }),
  a: (editor) => editor.accept(),
  x: (editor) => editor.toggleExcluded(),
  v: (editor) => editor.togglePvc(),
  p: (editor) => editor.setTool("p"),
  q: (editor) => editor.setTool("qrs"),
  e: (editor) => editor.setTool("ta_end"),
  t: (editor) => editor.setTool("t_end"),
  s: (editor) => editor.setTool("exclude"),
  ",": (editor) => editor.nudge(-1),
  ".": (editor) => editor.nudge(1),
  delete: (editor) => editor.removePicked(),
  backspace: (editor) => editor.removePicked(),
  escape: (editor) => {
    for (const plot of Object.values(editor.plots)) plot.cancel();
    editor.setTool("select");
  },
  r: (editor, shift) => {
    editor.setReviewed(shift ? true : null);
    if (shift) editor.openNext();
  },
  ...Object.fromEntries(Object.keys(POINTS).map((point, place) => [place + 1, (editor) => editor.pick(point)])),
};

// Holding one of these down would flip a label to and fro, or mark recordings that nobody saw.
const NOT_REPEATED = ["x", "v", "r", "delete", "backspace"];

const KEYS_WITH_CONTROL = {
  z: (editor, shift) => (shift ? editor.redo() : editor.undo()),
  y: (editor) => editor.redo(),
};

const BUTTONS = {
  undo: (editor) => editor.undo(),
  redo: (editor) => editor.redo(),
  reviewed: (editor) => editor.setReviewed(null),
  "next-recording": (editor) => editor.openNext(),
  "next-doubt": (editor) => editor.step("doubt", false),
  "previous-doubt": (editor) => editor.step("doubt", true),
  "zoom-in": KEYS["+"],
  "zoom-out": KEYS["-"],
  "gain-up": KEYS.arrowup,
  "gain-down": KEYS.arrowdown,
  accept: KEYS.a,
  exclude: KEYS.x,
  pvc: KEYS.v,
  "remove-p": (editor) => editor.removeWave("p"),
  "remove-qrs": (editor) => editor.removeWave("qrs"),
  timeline: (editor, event) => editor.goTo(timelineTimeAt(event, editor.state)),
  series: (editor, event) => editor.goTo(seriesTimeAt(event, editor.state)),
};

function onKey(event, editor) {
  if (event.target.matches("input") || byId("keys").open || event.altKey) return;
  if (event.key === "?") return byId("keys").showModal();
  const key = event.key.toLowerCase();
  const action = (event.ctrlKey || event.metaKey ? KEYS_WITH_CONTROL : KEYS)[key];
  if (!action || !editor) return;
  event.preventDefault();
  if (!(event.repeat && NOT_REPEATED.includes(key))) action(editor, event.shiftKey);
}

function onTypedTime(event, editor) {
  event.preventDefault();
  const seconds = secondsOf(byId("go-time").value);
  if (Number.isNaN(seconds)) return say("Type a time as seconds, m:ss or h:mm:ss.", "fault");
  byId("go-time").value = "";
  byId("go-time").blur();
  return editor.goTo(seconds);
}

// `current` gives the editor of the recording that is open and drawn, or null. Returns the three plots.
export function connectControls(current) {
  const withEditor = (action) => (...given) => current() && action(current(), ...given);
  document.addEventListener("keydown", (event) => onKey(event, current()));
  for (const [id, action] of Object.entries(BUTTONS)) byId(id).onclick = withEditor(action);
  for (const button of document.querySelectorAll("[data-tool]")) {
    button.onclick = withEditor((editor) => editor.setTool(button.dataset.tool));
  }
  for (const button of document.querySelectorAll("[data-wave]")) {
    button.onclick = withEditor((editor) => editor.viewer.change({ wave: button.dataset.wave }));
  }
  byId("go").onsubmit = (event) => onTypedTime(event, current());
  byId("go-time").addEventListener("keydown", (event) => event.key === "Escape" && event.target.blur());
  byId("strip").onwheel = withEditor((editor, event) => {
    event.preventDefault();
    pan(editor, ((event.deltaX + event.deltaY) / byId("strip").clientWidth) * editor.state.seconds);
  });
  window.onresize = withEditor((editor) => editor.viewer.draw());

  const onBeats = {
    move: withEditor((editor, mark, seconds) => editor.movePoint(mark, seconds)),
    pick: withEditor((editor, mark) => editor.inTurn(() => editor.viewer.select(anchorOf(mark.beat), mark.point))),
    span: withEditor((editor, from, to) => editor.span(from, to)),
    click: withEditor((editor, time) => editor.click(time)),
  };
  return {
    strip: new Plot(byId("strip"), { ...onBeats, pan: withEditor(pan) }),
    closeUp: new Plot(byId("close-up"), {
      ...onBeats,
      // A plain click beside the enlarged beat must not select its neighbour.
      click: withEditor((editor, time) => editor.tool !== "select" && editor.click(time)),
    }),
    average: new Plot(byId("average"), { move: withEditor((editor, mark, seconds) => editor.moveInAll(mark, seconds)) }),
  };
}
