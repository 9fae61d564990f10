// The table of the latest changes and rings, a page at a time. A row that stays is not touched, and so keeps the focus.

import { button, byId, choose, clock, element, isName, quantity, run, say, vertexButton, whole } from "./common.js";

let held = null; // the number of the top row, while the table does not follow the stream
const body = byId("changes"), numberOf = (row) => Number(row?.dataset.number);

export const wantedPage = () => (held === null ? {} : { newest: held });

export function forgetAlerts() {
  held = null;
  body.replaceChildren();
}

function side(text, { analytic, is_text }) {
  const column = run.overview.followed[analytic], kind = run.overview.kinds[column];
  if (text === null) return column === "level" ? "not reached" : "absent"; // bfs has no level for the absent and the unreachable alike
  if (isName(kind) || is_text) return text;
  return kind === "distance" && text.endsWith("inf") ? "unreachable" : quantity(text);
}

function changeCells(row) {
  const [old, now] = [side(row.old, row), side(row.new, row)];
  const alert = { ...row, text: `${row.analytic} of ${row.vertex} went from ${old} to ${now}` };
  return [
    element("td", "who", vertexButton(row.vertex, { alert })),
    element("td", "", row.analytic),
    element("td", "change", element("bdi", "hint", old), " → ", element("bdi", "", now)),
  ];
}

function ringCells(alert) {
  const { ring } = alert, names = ring.flatMap((name) => [" → ", element("bdi", "", name)]).slice(1);
  const cell = element("td", "who", button("vertex ring", () => choose({ ring, alert }), `ring of ${ring.length}: `, ...names));
  return [Object.assign(cell, { colSpan: 3 })];
}

function rowOf(row) {
  const when = [element("td", "batch", whole(row.batch)), element("td", "time", clock(row.time))];
  const node = element("tr", "", ...when, ...(row.ring ? ringCells(row) : changeCells(row)));
  node.dataset.number = row.number;
  return node;
}

function showRows(rows) {
  const wanted = new Set(rows.map((row) => row.number)), focused = document.activeElement.closest("#changes tr");
  if (held === null && focused && !wanted.has(numberOf(focused))) {
    held = numberOf(body.firstChild); // new rows would push the reader's out
    return;
  }
  for (const node of [...body.children]) if (!wanted.has(numberOf(node))) node.remove();
  rows.forEach((row, at) => {
    if (numberOf(body.children[at]) !== row.number) body.insertBefore(rowOf(row), body.children[at] ?? null);
  });
  body.parentNode.classList.toggle("timed", rows.some((row) => row.time));
}

// `asked` is the page that the overview was asked for.
export function showAlerts(asked) {
  const { latest, watch, followed, finds_rings, lists_all } = run.overview, noun = watch.length || finds_rings ? "alerts" : "changes";
  say("feed-title", `Latest ${noun}`);
  say("watch", watch.join(", "));
  byId("no-changes").hidden = latest.count > 0;
  say("no-changes", Object.keys(followed).length || finds_rings ? "Nothing yet." : "No analytic of this run reports changes.");
  if ((asked.newest ?? null) === held) showRows(latest.rows);

  const [top, bottom] = [body.firstChild, body.lastChild].map(numberOf), gone = latest.count - latest.kept;
  const notes = [`${whole(latest.count - top + 1)}–${whole(latest.count - bottom + 1)} of ${whole(latest.count)} ${noun}`];
  if (held !== null) notes.push("paused");
  if (gone) notes.push(`the oldest ${whole(gone)} are no longer kept`);
  if (!lists_all) notes.push("some are skipped while no page is open");
  say("count", top ? notes.join("; ") : "");
  byId("pages").hidden = !top;
  for (const [id, off] of [["newest", held === null], ["newer", held === null], ["older", bottom <= gone + 1]]) {
    byId(id).setAttribute("aria-disabled", off); // a disabled button would lose the focus
  }
}

export function onPaging(refresh) {
  const tops = {
    newest: () => Infinity,
    newer: () => numberOf(body.firstChild) + run.overview.latest.size,
    older: () => numberOf(body.lastChild) - 1,
  };
  for (const [id, top] of Object.entries(tops)) {
    byId(id).addEventListener("click", () => {
      if (!run.overview || byId(id).getAttribute("aria-disabled") === "true") return;
      byId(id).focus();
      held = top() < run.overview.latest.count ? top() : null;
      body.closest(".rows").scrollTop = 0;
      refresh();
    });
  }
}
