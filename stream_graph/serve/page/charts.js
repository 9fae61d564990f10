// Draws a value for each second as stacked bars or as lines, in SVG.

const LEFT = 48, TOP = 6, BOTTOM = 20;

export function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function shape(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

// The least round number that is not below `value`, and whose half is round too.
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 1.2, 1.6, 2, 3, 4, 6, 8, 10].find((step) => step * power >= value);
}

const ago = (seconds) => (seconds >= 120 ? `${seconds / 60} min` : `${seconds} s`);

// Each series has a name, a figure for the legend, and `values`, oldest first, with null where there is none.
export function draw(section, { headline = "", series, bars, label, least, end }) {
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
  section.querySelector("ul").replaceChildren(...legend.map((text, number) => {
    const item = element("li", "", `series-${number}`);
    item.append(element("span", text));
    return item;
  }));
}
