// Asks /overview once a second. Text from the graph only ever enters the page as textContent.

import { draw, element } from "./charts.js";

const IDLE_SECONDS = 3, RATE_SECONDS = 5, LONGEST_PATH = 200;
const NAME_COLUMNS = /^(vertex|(\w+_)?parent|nearest|component|center)$/;
const byId = (id) => document.getElementById(id);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const whole = new Intl.NumberFormat("en").format;
const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 }).format;
const exact = new Intl.NumberFormat("en", { maximumSignificantDigits: 10 }).format;
const duration = (ms) => (ms >= 1000 ? `${short(ms / 1000)} s` : ms >= 1 ? `${short(ms)} ms` : `${short(ms * 1000)} µs`);
const cell = (value) => (value === null ? "none" : typeof value === "number" ? exact(value) : value);

// A vertex's number can have more digits than JavaScript's numbers hold.
const keepDigits = (key, value, context) =>
  Number.isInteger(value) && !Number.isSafeInteger(value) ? context?.source ?? value : value;

async function get(route, seconds) {
  const url = new URL(route, location.origin + location.pathname);
  const response = await fetch(url, { signal: AbortSignal.timeout(1000 * seconds) });
  return { status: response.status, body: JSON.parse(await response.text(), keepDigits) };
}

function showState(text, kind = "") {
  if (byId("state").textContent !== text) Object.assign(byId("state"), { textContent: text, className: kind });
}

// An entry for every second shown. The one that is still running is left out, as its counts would look like a drop.
function timeline({ seconds, now, kept, ended }) {
  const end = Math.floor(now) + (ended ? 1 : 0), span = [30, 60, 120].find((each) => each >= end) ?? kept;
  const known = seconds.map(([second, batches, updates, vertices, edges, phases]) =>
    ({ second, batches, updates, vertices, edges, phases }));
  return Array.from({ length: span }, (_, at) => {
    const second = end - span + at, last = known.findLast((entry) => entry.second <= second);
    return last?.second === second ? last : { batches: 0, updates: 0, vertices: last?.vertices ?? null, edges: last?.edges ?? null };
  });
}

function showCharts(overview) {
  const points = timeline(overview), end = overview.ended ? "end" : "now";
  const rates = points.map((point) => point.updates);
  const recent = rates.slice(-Math.max(1, Math.min(RATE_SECONDS, Math.floor(overview.now))));
  draw(byId("rate"), {
    headline: overview.ended ? "" : short(sum(recent) / recent.length), bars: true, label: short, least: 2, end,
    series: [{ name: "peak", figure: short(Math.max(...rates)), values: rates }],
  });

  const busy = points.filter((point) => point.batches).slice(-RATE_SECONDS), batches = sum(busy.map((point) => point.batches));
  const means = overview.phases.map((_, at) => sum(busy.map((point) => point.phases[at])) / batches);
  draw(byId("phases"), {
    headline: batches ? duration(sum(means)) : "", bars: true, label: duration, least: 1, end,
    series: overview.phases.map((name, at) => ({
      name, figure: batches ? duration(means[at]) : "",
      values: points.map((point) => (point.batches ? point.phases[at] / point.batches : 0)),
    })),
  });

  draw(byId("size"), {
    label: short, least: 2, end,
    series: ["edges", "vertices"].map((name) => ({ name, figure: short(overview[name]), values: points.map((point) => point[name]) })),
  });
}

function vertexButton(name) {
  const button = Object.assign(element("button", name, "vertex"), { title: name });
  button.addEventListener("click", () => {
    byId("from").value = name;
    byId("to").value = "";
    lookUp(String(name), "");
    byId("lookup").scrollIntoView({ block: "nearest" });
  });
  return button;
}

function holding(tag, ...children) {
  const node = element(tag);
  node.append(...children);
  return node;
}

let changesShown = "";
function showChanges({ latest, watch, followed }) {
  byId("feed-title").textContent = watch.length ? "Latest alerts" : "Latest changes";
  byId("watch").textContent = watch.join(", ");
  byId("no-changes").hidden = latest.length > 0;
  byId("no-changes").textContent = followed.length ? "Nothing yet." : "No analytic of this run reports changes.";
  if (changesShown === (changesShown = JSON.stringify(latest))) return; // keeps the focus and the selection
  byId("changes").parentNode.classList.toggle("timed", latest.some((row) => row.time));
  byId("changes").replaceChildren(...latest.map((row) => holding(
    "tr",
    element("td", whole(row.batch)),
    element("td", row.time?.replace("T", " ").replace(/(\.\d+)?Z$/, " UTC") ?? "", "time"),
    holding("td", vertexButton(row.vertex)),
    element("td", row.analytic),
    holding("td", element("bdi", cell(row.old), "hint"), " → ", element("bdi", cell(row.new))),
  )));
}

let overview = null;
async function refresh() {
  try {
    const { status, body } = await get("overview", 10);
    if (status !== 200) return showState(status === 503 ? "not ready" : "refused", status === 503 ? "" : "lost");
    overview = body;
  } catch {
    return showState("no connection", "lost");
  }
  const [second, batches] = overview.seconds.at(-1), live = batches > 0 && overview.now - second < IDLE_SECONDS + 1;
  showState(overview.ended ? "input ended" : live ? "live" : "waiting", live && !overview.ended ? "live" : "");
  byId("about").textContent = [overview.input === "-" ? "standard input" : overview.input, ...overview.analytics].join(" · ");
  for (const name of ["batch", "updates", "vertices", "edges"]) byId(name).textContent = whole(overview[name]);
  showCharts(overview);
  showChanges(overview);
}

function answerOf({ path, ...values }) {
  const { batch, ...shown } = path === undefined ? values : { ...values, edges: path && path.length - 1 };
  const list = holding("dl", ...Object.entries(shown).map(([name, value]) => holding(
    "div", element("dt", name), holding("dd", value !== null && NAME_COLUMNS.test(name) ? vertexButton(value) : cell(value)),
  )));
  const parts = [element("p", `After batch ${whole(batch)}`, "hint"), path === null ? element("p", "There is no path.") : list];
  if (path) {
    const steps = path.length > LONGEST_PATH ? [...path.slice(0, LONGEST_PATH - 1), null, path.at(-1)] : path;
    parts.push(holding("ol", ...steps.map((name) => holding("li", name === null ? "…" : vertexButton(name)))));
  }
  return parts;
}

let asked = 0;
async function lookUp(from, to) {
  const route = to ? `path?${new URLSearchParams({ source: from, target: to })}` : `vertex?${new URLSearchParams({ name: from })}`;
  const number = ++asked;
  const { status, body } = await get(route, 40).catch(() => ({ body: { error: "the server does not answer" } }));
  if (number === asked) byId("answer").replaceChildren(...(status === 200 ? answerOf(body) : [element("p", body.error, "error")]));
}

byId("ask").addEventListener("submit", (event) => {
  event.preventDefault();
  lookUp(byId("from").value, byId("to").value);
});
addEventListener("resize", () => overview && showCharts(overview));

function keepRefreshing() {
  (document.hidden && overview ? Promise.resolve() : refresh()).finally(() => setTimeout(keepRefreshing, 1000));
}
keepRefreshing();
