// Opens the list or the recording that the address names, and watches for changes from elsewhere.

import { get, post } from "./api.js";
import { connectControls } from "./controls.js";
import { Editor } from "./editor.js";
import { List } from "./list.js";
import { byId, complain, say, showNotices } from "./page.js";

const WATCH_EVERY_MS = 1000;

let view = null;
let rebuildAwaited = 0;
const plots = connectControls(() => (view?.state?.piece ? view : null));

async function openWhatTheAddressNames() {
  // Keys that were pressed in the last recording still act on it.
  await view?.queue;
  const id = /^#[0-9a-f]+$/.test(location.hash) ? location.hash.slice(1) : "";
  view?.close();
  const opening = (view = id ? new Editor(id, plots) : new List());
  document.body.classList.toggle("shows-recording", Boolean(id));
  byId("list").hidden = Boolean(id);
  byId("recording").hidden = !id;
  // Until the new recording is drawn, the last one must not show under its name.
  byId("recording").style.visibility = "hidden";
  showNotices("view", []);
  say(id ? "Opening…" : "");
  try {
    await opening.open();
    if (view === opening) byId("recording").style.visibility = "";
  } catch (error) {
    if (view === opening) showNotices("view", [`This cannot be opened: ${error.message}.`]);
  }
}

function showRebuild({ number, running, done, total, faults, warnings }) {
  byId("rebuild").disabled = running;
  byId("rebuild").textContent = running ? `Rebuilding ${done}/${total || "…"}` : "Rebuild";
  if (running) {
    rebuildAwaited = number;
    showNotices("rebuild", []);
  } else if (rebuildAwaited && number >= rebuildAwaited) {
    rebuildAwaited = 0;
    if (faults.length) say("The rebuild is not complete.", "fault");
    else say("The reports and tables are rebuilt.", "good");
    showNotices("rebuild", [...faults, ...warnings]);
  }
}

// Another tab, an editor or a run may change the files at any time.
async function watch() {
  const watched = view;
  try {
    const status = await get("status", watched.id ? { recording: watched.id } : {});
    showNotices("server", []);
    showRebuild(status.rebuild);
    if (watched === view && watched.revision && watched.revision !== status.revision) await watched.refresh();
  } catch (error) {
    showNotices("server", [`${error.message}.`]);
  }
  setTimeout(watch, WATCH_EVERY_MS);
}

async function rebuild() {
  // Changes that are still on their way go in first.
  await view.queue;
  const progress = await post("rebuild");
  rebuildAwaited = progress.number;
  showRebuild(progress);
}

byId("rebuild").onclick = () => rebuild().catch(complain);
byId("show-keys").onclick = () => byId("keys").showModal();
window.onhashchange = openWhatTheAddressNames;
openWhatTheAddressNames().then(watch);
