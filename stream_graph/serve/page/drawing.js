// A part of the graph as SVG: arrows, weights, a ring or a path picked out, and a colour for each vertex's value.

import { element, isName, quantity, shape, short, valueText } from "./common.js";
import { labelsOf, layOut } from "./layout.js";

const RADIUS = 9, CORE_RADIUS = 13, SHADES = 5, HUES = 11, MOST_LABELS = 30, CROWDED = 14;
export const isNarrow = (width) => width < 480;

// A class for each value, and the legend's items.
export function coloursOf(values, kind) {
  const known = [...new Set(values.filter((value) => value !== null))];
  const item = (colour, text) => element("li", colour, element("span", "", text));
  const missing = values.includes(null) ? [item("no-value", valueText(null, kind))] : [];
  if (isName(kind) || known.some((value) => typeof value === "string")) {
    const hues = new Map(known.map((value, at) => [value, at < HUES ? `series-${at}` : "no-value"]));
    const legend = known.slice(0, HUES).map((value) => item(hues.get(value), String(value)));
    const others = known.length > HUES ? [item("no-value", "others")] : missing;
    return { of: (value) => hues.get(value) ?? "no-value", legend: [...legend, ...others] };
  }
  const least = Math.min(...known), most = Math.max(...known);
  const shadeOf = (value) => (most > least ? Math.round(((SHADES - 1) * (value - least)) / (most - least)) : 2);
  const legend = Array.from({ length: SHADES }, (_, shade) => known.filter((value) => shadeOf(value) === shade)).flatMap((alike, shade) => {
    const ends = [Math.min(...alike), Math.max(...alike)].map((value) => quantity(value < 1e4 ? Number(value.toPrecision(4)) : Math.round(value)));
    return alike.length ? [item(`shade-${shade}`, [...new Set(ends)].join(" to "))] : [];
  });
  return { of: (value) => (value === null ? "no-value" : `shade-${shadeOf(value)}`), legend: [...legend, ...missing] };
}

function towards(from, to, distance) {
  const length = Math.hypot(to.x - from.x, to.y - from.y) || 1;
  return { x: from.x + ((to.x - from.x) * distance) / length, y: from.y + ((to.y - from.y) * distance) / length };
}

const radiusOf = (place) => (place.hops ? RADIUS : CORE_RADIUS);
const point = ({ x, y }) => `${x.toFixed(1)} ${y.toFixed(1)}`;

// Whether a straight edge would seem to end at a third vertex.
function liesBetween(from, to, place) {
  const apart = (one, other) => Math.hypot(one.x - other.x, one.y - other.y), reach = apart(from, place);
  return place !== from && place !== to && reach < apart(from, to) && apart(towards(from, to, reach), place) < radiusOf(place) + 3;
}

// The line, the arrow's head, and where the weight goes. A bend keeps opposite edges, and those across the middle, apart.
function curve(from, to, bend) {
  if (from === to) {
    return { line: `M${point({ x: from.x + 6, y: from.y - 5 })}c26 -22 26 32 0 10`, head: "", middle: { x: from.x + 38, y: from.y } };
  }
  const pull = { x: (from.x + to.x) / 2 + bend * (to.y - from.y), y: (from.y + to.y) / 2 - bend * (to.x - from.x) };
  const start = towards(from, pull, radiusOf(from)), tip = towards(to, pull, radiusOf(to) + 2), base = towards(tip, pull, 9);
  const wing = (side) => ({ x: base.x + side * 0.45 * (tip.y - base.y), y: base.y - side * 0.45 * (tip.x - base.x) });
  const middle = { x: (from.x + 2 * pull.x + to.x) / 4, y: (from.y + 2 * pull.y + to.y) / 4 };
  const line = (end) => `M${point(start)}Q${point(pull)} ${point(end)}`;
  return { line: line(tip), shaft: line(base), head: `M${point(tip)}L${point(wing(1))}L${point(wing(-1))}z`, middle };
}

// A label goes to the side of its vertex that is farthest from the edges there, so that it hides no arrow.
function labelPlace(place, neighbours, room) {
  const radius = radiusOf(place), sides = [
    { angle: -Math.PI / 2, x: 0, y: -radius - 6, "text-anchor": "middle" },
    { angle: Math.PI / 2, x: 0, y: radius + 14, "text-anchor": "middle" },
    ...(room.right ? [{ angle: 0, x: radius + 5, y: 4, "text-anchor": "start" }] : []),
    ...(room.left ? [{ angle: Math.PI, x: -radius - 5, y: 4, "text-anchor": "end" }] : []),
  ];
  // Beside its vertex, a label is in the way of fewer directions than above or below it.
  const crowding = ({ angle, x }) =>
    Math.max(0, ...neighbours.map((other) => Math.cos(angle - Math.atan2(other.y - place.y, other.x - place.x)))) ** (x ? 4 : 1);
  const isFree = (side) => crowding(side) < 0.2, choices = sides.slice(0, 2).some(isFree) ? sides.slice(0, 2) : sides;
  const { angle, ...best } = choices.reduce((one, other) => (crowding(other) < crowding(one) ? other : one));
  return best;
}

export const edgeText = ({ source, target, weight }, directed) =>
  `${source} ${directed ? "→" : "–"} ${target}${weight === undefined ? "" : `: ${quantity(weight)}`}`;

// An edge may be `picked` or `gone`, and a vertex `gone`. A vertex has a `colour`, and a `value` as text.
export function drawGraph({ core, vertices, edges, directed }, width, onVertex, onEdge) {
  const height = isNarrow(width) ? 400 : 470, places = layOut(core, edges, width, height, isNarrow(width) ? 38 : 60);
  const labels = labelsOf([...places.keys()], isNarrow(width) || places.size > CROWDED ? 10 : 15), lines = [], weights = [];
  for (const edge of edges.toSorted((one, other) => Boolean(one.picked) - Boolean(other.picked))) {
    const [from, to] = [edge.source, edge.target].map((name) => places.get(name)), isFar = from.hops > 0 && to.hops > 0;
    const hasTwin = edges.some((other) => other.source === edge.target && other.target === edge.source);
    const isBent = hasTwin || (isFar && from.hops === to.hops) || [...places.values()].some((place) => liesBetween(from, to, place));
    const { line, shaft = line, head, middle } = curve(from, to, isBent ? 0.16 : 0);
    const kinds = `${edge.picked ? "picked" : isFar ? "far" : ""} ${edge.gone ? "gone" : ""}`;
    const node = shape(
      "g", { class: `edge ${kinds}` }, shape("title", {}, edgeText(edge, directed)), shape("path", { d: line, class: "target" }),
      shape("path", { d: directed ? shaft : line }), ...(directed ? [shape("path", { d: head, class: "head" })] : []),
    );
    if (!edge.gone) node.addEventListener("click", () => onEdge(edge));
    lines.push(node);
    if (edge.gone || (edge.weight !== undefined && (edge.picked || edges.length <= (isFar ? CROWDED : 2 * MOST_LABELS) / (isNarrow(width) ? 3 : 1)))) {
      const text = edge.gone ? "gone" : short(edge.weight), room = 6.5 * text.length; // a line behind a point would read as a colon
      const plate = shape("rect", { x: middle.x - room / 2, y: middle.y - 6, width: room, height: 12 });
      weights.push(shape("g", { class: `weight ${kinds}` }, plate, shape("text", { x: middle.x, y: middle.y + 4 }, text)));
    }
  }
  const dots = vertices.filter(({ name }) => places.has(name)).map(({ name, colour, value, gone }) => {
    const place = places.get(name), radius = radiusOf(place), told = [name, gone ? "gone" : value].filter(Boolean).join(", ");
    const kinds = `${colour} ${place.hops ? "" : "core"} ${gone ? "gone" : ""} ${place.hops > 1 && places.size > MOST_LABELS ? "quiet" : ""}`;
    const neighbours = edges.flatMap(({ source, target }) => (source === target ? [] : source === name ? [target] : target === name ? [source] : []));
    const label = labels.get(name), reach = radius + 7.5 * label.length, room = { left: place.x > reach, right: width - place.x > reach };
    const node = shape(
      "g", { class: `node ${kinds}`, transform: `translate(${point(place)})`, tabindex: 0, role: "button", "aria-label": told },
      shape("title", {}, told), shape("circle", { r: 20, class: "target" }), shape("circle", { r: radius }),
      shape("text", labelPlace(place, neighbours.map((other) => places.get(other)), room), label),
    );
    node.addEventListener("click", () => onVertex(name));
    node.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      onVertex(name);
    });
    return node;
  });
  return shape("svg", { viewBox: `0 0 ${width} ${height}`, role: "group", "aria-label": "The picture" }, ...lines, ...weights, ...dots);
}
