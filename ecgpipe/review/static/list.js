// The list of the run's recordings.

import { addressOf, get } from "./api.js";
import { byId, clock, counted, html, showNotices, showTitle } from "./page.js";

const REVIEW_STATES = {
  yes: () => html("span", { class: "good" }, "reviewed ✓"),
  no: () => "to do",
  outdated: () => html("span", { class: "doubt" }, "points changed since"),
};

const share = (count, total) => (count && total ? `${count} (${((100 * count) / total).toFixed(1)}%)` : `${count}`);

function corrections({ corrections: count, unfit }) {
  return unfit ? html("span", { class: "fault" }, `${count}, ${unfit} without effect`) : `${count}`;
}

function reportLink(row) {
  const href = addressOf(`run/${encodeURIComponent(row.name)}/report.html`);
  return row.hasReport ? html("a", { href, target: "_blank", rel: "noopener" }, "report") : "";
}

function columnsFor({ blinded, recordings }) {
  const columns = { Recording: (row) => html("a", { href: `#${row.id}` }, row.name) };
  if (recordings.some((row) => row.group)) columns.Group = (row) => row.group;
  Object.assign(columns, {
    Review: (row) => REVIEW_STATES[row.reviewed](),
    Length: (row) => clock(row.seconds),
    "Doubtful beats": (row) => share(row.doubtful, row.beats),
    "Usable beats": (row) => `${row.usable} of ${row.beats}`,
    Corrections: corrections,
  });
  return blinded ? columns : { ...columns, Segments: (row) => row.verdicts, "": reportLink };
}

function tableRow(row, columns) {
  const cells = Object.values(columns);
  if (!row.fault) return html("tr", {}, ...cells.map((cell) => html("td", {}, cell(row))));
  return html("tr", {}, html("td", {}, row.name), html("td", { colspan: cells.length - 1, class: "fault" }, row.fault));
}

export class List {
  isOpen = true;

  open() {
    return this.refresh();
  }

  close() {
    this.isOpen = false;
  }

  async refresh() {
    const overview = await get("recordings");
    if (!this.isOpen) return;
    const { recordings } = overview;
    const columns = columnsFor(overview);
    this.revision = overview.revision;
    showTitle(overview.title);
    showNotices("view", overview.needsRebuild ? ["The reports and tables lack the latest changes. Rebuild takes them in."] : []);
    const reviewed = recordings.filter((row) => row.reviewed === "yes").length;
    byId("list-progress").textContent = `${reviewed} of ${counted(recordings.length, "recording")} reviewed.`;
    byId("index-link").hidden = !overview.hasIndex;
    byId("index-link").href = addressOf("run/index.html");
    const headings = Object.keys(columns).map((heading) => html("th", {}, heading));
    document.querySelector("#list thead").replaceChildren(html("tr", {}, ...headings));
    document.querySelector("#list tbody").replaceChildren(...recordings.map((row) => tableRow(row, columns)));
  }
}
