// The charts of the last minutes: a value for each second as stacked bars or as lines, in SVG.

import { byId, element, shape, short, sum } from "./common.js";

const LEFT = 48, TOP = 6, BOTTOM = 20, RATE_SECONDS = 5;
const duration = (ms) => (ms >= 1000 ? `${short(ms / 1000)} s` : ms >= 1 ? `${short(ms)} ms` : `${short(ms * 1000)} µs`);

// The least round number that is not below `value`, and whose half is round too.
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 1.2, 1.6, 2, 3, 4, 6, 8, 10].find((step) => step * power >= value);
}

const ago = (seconds) => (seconds >= 120 ? `${seconds / 60} min` : `${seconds} s`);

// Each series has a name, a figure for the legend, and `values`, oldest first, with null where there is none.
function draw(section, { headline = "", series, bars, label, least, end }) {
  const svg = section.querySelector("svg"), { width, height } = svg.getBoundingClientRect();
  const count = series[0].values.length, step = (width - LEFT) / count, tops = Array(count).fill(0);
  const totals = tops.map((_, at) => series.reduce((sum, each) => sum + each.values[at], 0));
  const highest = roundUp(Math.max(...(bars ? totals : series.flatMap((each) => each.values))) || least);
  const x = (at) => LEFT + at * step, y = (value) => TOP + (height - TOP - BOTTOM) * (1 - value / highest);

  const parts = [0, highest / 2, highest].flatMap((value) => [
    shape("line", { x1: LEFT, x2: width, y1: y(value), y2: y(value) }),
    shape("text", { x: LEFT - 6, y: y(value) + 4, "text-anchor": "end" }, value ? label(value) : "0"),
  ]);
  for (const [at, anchor, text] of [[0, "start", `−${ago(count)}`], [count / 2, "middle", `−${ago(count / 2)}`], [count, "end", end]]) {
    parts.push(shape("text", { x: x(at), y: height - 3, "text-anchor": anchor }, text));
  }
  const bar = (value, at) =>
    value ? `M${x(at)} ${y(tops[at])}V${y((tops[at] += value))}h${step > 4 ? step - 1 : step}V${y(tops[at] - value)}z` : "";
  const stroke = (value, at, values) =>
    value === null ? "" : `${(values[at - 1] ?? null) === null ? "M" : "L"}${x(at + 0.5)} ${y(value)}h0`;
  series.forEach(({ values }, number) => {
    parts.push(shape("path", { d: values.map(bars ? bar : stroke).join(""), class: `series-${number} ${bars ? "bars" : ""}` }));
  });
  svg.replaceChildren(...parts);

  const legend = series.map(({ name, figure }) => `${name} ${figure}`);
  svg.setAttribute("aria-label", legend.join(", "));
  section.querySelector("b").textContent = headline;
  section.querySelector("ul").replaceChildren(...legend.map((text, number) => element("li", `series-${number}`, element("span", "", text))));
}

// An entry for every second shown. A second whose updates may not all have been counted has none, or it would look like a drop.
function timeline({ seconds, rates, now, known, kept, ended }) {
  const end = Math.floor(now) + (ended ? 1 : 0), span = [30, 60, 120].find((each) => each >= end) ?? kept;
  const entries = seconds.map(([second, batches, vertices, edges, phases]) => ({ second, batches, vertices, edges, phases }));
  const updatesIn = new Map(rates), first = rates[0]?.[0] ?? 0;
  return Array.from({ length: span }, (_, at) => {
    const second = end - span + at, last = entries.findLast((entry) => entry.second <= second);
    const updates = second >= first && (ended || second + 1 <= known) ? updatesIn.get(second) ?? 0 : null;
    const point = last?.second === second ? last : { batches: 0, vertices: last?.vertices ?? null, edges: last?.edges ?? null };
    return { ...point, updates, isPartial: second === first };
  });
}

export function showCharts(overview) {
  const points = timeline(overview), end = overview.ended ? "end" : "now";
  const rates = points.map((point) => point.updates);
  const recent = points.filter((point) => point.updates !== null && !point.isPartial).slice(-RATE_SECONDS).map((point) => point.updates);
  draw(byId("rate"), {
    headline: overview.ended || !recent.length ? "" : short(sum(recent) / recent.length), bars: true, label: short, least: 2, end,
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
