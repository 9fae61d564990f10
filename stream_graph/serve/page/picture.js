// Explains a vertex, a ring or a path by the graph around it, as that is now.

import { Answer, button, byId, choose, clock, counted, element, get, quantity, run, valueText, whole } from "./common.js";
import { coloursOf, drawGraph, edgeText, isNarrow } from "./drawing.js";

const PLACES_DRAWN = 12; // of a path
export const picture = new Answer("picture", "picture-age"), parts = new Answer("parts", "parts-age");
let subject = null, drawn = null; // what has been chosen, and the server's answer for it

export function forgetPicture() {
  subject = drawn = null;
  picture.clear();
  parts.clear();
}

const stepsOf = (names) => names.slice(1).map((target, at) => ({ source: names[at], target }));
const coreOf = ({ vertex, ring, path }) => (vertex === undefined ? ring ?? path.slice(0, PLACES_DRAWN) : [vertex]);

// A phone has no room for the neighbours of a ring or a path.
function only(names, { vertices, edges, directed }) {
  const has = (name) => names.includes(String(name));
  return { directed, vertices: vertices.filter((each) => has(each.vertex)), edges: edges.filter((edge) => has(edge.source) && has(edge.target)) };
}

// `chosen` has a `vertex` to be drawn in the middle, or a `ring` or a `path` to be picked out, or both.
export async function showPicture(chosen) {
  forgetPicture();
  subject = chosen;
  const hops = byId("hops").value, limit = 1 + (isNarrow(picture.node.clientWidth) ? 10 : 20) * hops;
  byId("hops").disabled = chosen.vertex === undefined;
  const watched = run.overview?.followed[chosen.alert?.analytic];
  if (watched) byId("colour").value = watched;
  const request = chosen.vertex === undefined
    ? get("overview/way", coreOf(chosen).map((name) => ["name", name]))
    : get("neighborhood", { name: chosen.vertex, hops, limit });
  const body = await picture.ask("Waiting for the picture…", request);
  if (body) drawn = chosen.vertex === undefined && isNarrow(picture.node.clientWidth) ? only(coreOf(chosen), body) : body;
  redraw();
}

// The answer with names as text, the ring or the path picked out, and whatever of that has gone since.
function partDrawn() {
  const { ring, path, vertex } = subject, { directed } = drawn, core = coreOf(subject);
  const keyOf = ({ source, target }) => JSON.stringify(directed ? [source, target] : [source, target].sort());
  const steps = stepsOf(ring ? [...ring, ring[0]] : vertex === undefined ? core : path ?? []), picked = new Set(steps.map(keyOf));
  const edges = drawn.edges.map((edge) => ({ ...edge, source: String(edge.source), target: String(edge.target) }));
  const present = new Set(edges.map(keyOf));
  if (vertex === undefined) edges.push(...steps.filter((step) => !present.has(keyOf(step))).map((step) => ({ ...step, gone: true })));
  for (const edge of edges) edge.picked = picked.has(keyOf(edge));

  const column = byId("colour").value, kind = run.overview?.kinds[column];
  const colours = column ? coloursOf(drawn.vertices.map((each) => each[column]), kind) : { of: () => "shade-2", legend: [] };
  const vertices = new Map(core.map((name) => [name, { name, colour: "no-value", gone: true }]));
  for (const each of drawn.vertices) {
    const name = String(each.vertex);
    vertices.set(name, { name, colour: colours.of(each[column]), value: column && `${column} ${valueText(each[column], kind)}` });
  }
  return { core, vertices: [...vertices.values()], edges, directed, legend: colours.legend };
}

function captionOf({ edges }) {
  const { vertex, ring, path, alert } = subject, gone = edges.filter((edge) => edge.gone).length, sentences = [];
  const when = alert && `in batch ${whole(alert.batch)}${alert.time ? `, at ${clock(alert.time)}` : ""}`;
  if (vertex !== undefined) sentences.push(alert ? `${alert.text} ${when}.` : `Around ${vertex}.`);
  else if (ring) sentences.push(`A ring of ${ring.length}, closed by ${ring[0]} → ${ring[1]} ${when}.`);
  else sentences.push(`The path from ${path[0]} to ${path.at(-1)}.`);
  if (vertex === undefined && path?.length > PLACES_DRAWN) {
    sentences.push(`These are the first ${PLACES_DRAWN} of its ${whole(path.length)} places: choose another in the list to see it there.`);
  }
  if (gone) sentences.push(`${counted(gone, "edge of it has", "edges of it have")} gone since.`);
  if (drawn.cut) sentences.push(`Cut short: there are more neighbours than these ${whole(drawn.vertices.length)} vertices.`);
  return element("p", "caption", sentences.join(" "));
}

export function redraw() {
  if (!drawn) return;
  const part = partDrawn(), { ring, path } = subject, live = part.edges.filter((edge) => !edge.gone);
  const list = element("ul", "edges", ...live.map((edge) => element("li", "", button("vertex", () => showParts(edge), edgeText(edge, part.directed)))));
  picture.node.replaceChildren(
    captionOf(part),
    drawGraph(part, picture.node.clientWidth, (vertex) => choose({ vertex, ring, path }), showParts),
    element("ul", "legend", ...part.legend),
    element("details", "", element("summary", "", `${counted(live.length, "edge")}; choose one for its parts`), list),
  );
}

async function showParts({ source, target }) {
  const title = edgeText({ source, target }, drawn.directed), body = await parts.ask("Waiting for the parts…", get("overview/parts", { source, target }));
  if (!body) return;
  const cut = body.count > body.parts.length ? `; these are the latest ${body.parts.length}` : "";
  const items = body.parts.map(({ key, weight, time }) => element(
    "div", "", element("dt", "", [clock(time), key].filter(Boolean).join(" · ") || "weight"), element("dd", "", quantity(weight)),
  ));
  parts.node.replaceChildren(element("p", "caption", `${title} has ${counted(body.count, "part")}${cut}.`), element("dl", "", ...items));
  parts.node.scrollIntoView({ block: "nearest" });
}

// Once for each run. The watched value comes first.
export function offerColours({ kinds, followed }) {
  const columns = [...new Set([...Object.values(followed), ...Object.keys(kinds)])];
  byId("colour").replaceChildren(...columns.map((column) => element("option", "", column)));
  byId("colour").parentNode.hidden = !columns.length;
}

byId("colour").addEventListener("change", redraw);
byId("hops").addEventListener("change", () => subject && showPicture(subject));
