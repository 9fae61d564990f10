// What the parts of the page share. Text from the graph only ever enters the page as text nodes.

export const run = { overview: null }; // the last answer of /overview
export const byId = (id) => document.getElementById(id);
export const sum = (values) => values.reduce((total, value) => total + value, 0);
export const whole = new Intl.NumberFormat("en").format;
export const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 }).format;
export const counted = (count, one, many = `${one}s`) => `${whole(count)} ${count === 1 ? one : many}`;
export const clock = (time) => time?.replace("T", " ").replace(/(\.\d+)?Z$/, " UTC") ?? "";
export const isName = (kind) => kind === "vertex" || kind === "label";

// Fifteen digits are all that a sum of fractions can be trusted with. A whole number keeps every one.
const fraction = new Intl.NumberFormat("en", { maximumSignificantDigits: 15 }).format;
export function quantity(value) {
  const number = Number(value);
  if (!Number.isFinite(number)) return String(value);
  if (number && (Math.abs(number) < 1e-6 || Math.abs(number) >= 1e21)) return String(number);
  return Number.isInteger(number) ? whole(/^-?\d+$/.test(value) ? BigInt(value) : number) : fraction(number);
}

// One of a vertex's values. `kind` is that of its column.
export function valueText(value, kind) {
  if (value === null) return { distance: "unreachable", rule: "infinite" }[kind] ?? "none";
  return isName(kind) || typeof value === "string" ? String(value) : quantity(value);
}

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

export function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// Leaves equal text alone, so that a selection stays, and a screen reader says it once.
export function say(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

export function button(className, action, ...children) {
  const node = element("button", className, ...children);
  node.addEventListener("click", action);
  return node;
}

// The user has picked something to be explained: a `vertex` or a `ring`, perhaps with the `alert` that it is from.
export const choose = (detail) => dispatchEvent(new CustomEvent("choose", { detail }));
export const vertexButton = (name, more = {}) => button("vertex", () => choose({ vertex: String(name), ...more }), String(name));

// A vertex's number can have more digits than JavaScript's numbers hold.
const keepDigits = (key, value, context) =>
  Number.isInteger(value) && !Number.isSafeInteger(value) ? context?.source ?? value : value;

// The status is 0 if there is no answer.
export async function get(route, parameters = {}, seconds = 40) {
  const url = new URL(`${route}?${new URLSearchParams(parameters)}`, location.origin + location.pathname);
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(1000 * seconds) });
    return { status: response.status, body: JSON.parse(await response.text(), keepDigits) };
  } catch {
    return { status: 0, body: { error: "the server does not answer" } };
  }
}

const ERROR_SECONDS = 20;
const span = (seconds) => (seconds < 120 ? `${seconds} s` : seconds < 7200 ? `${Math.floor(seconds / 60)} min` : `${Math.floor(seconds / 3600)} h`);

// A place for the answer to the latest question, with its age. It never shows the answer to an earlier one.
export class Answer {
  #asked = 0;
  #shown = null;

  constructor(id, ageId) {
    [this.node, this.ageId] = [byId(id), ageId];
    this.hint = [...this.node.children];
  }

  clear(...children) {
    this.#asked++;
    this.#shown = null;
    this.node.replaceChildren(...(children.length ? children : this.hint));
    this.tick();
  }

  // Gives the body, or null if that is an error or no longer wanted.
  async ask(waiting, request) {
    this.clear(element("p", "hint", waiting));
    const number = this.#asked, { status, body } = await request;
    if (number !== this.#asked) return null;
    this.#shown = { status, batch: body.batch, at: Date.now() };
    this.tick();
    if (status === 200) return body;
    this.node.replaceChildren(element("p", "error", body.error));
    return null;
  }

  dropError() {
    if (this.#shown && this.#shown.status !== 200) this.clear();
  }

  tick() {
    if (!this.#shown) return say(this.ageId, "");
    const { status, batch, at } = this.#shown, seconds = Math.floor((Date.now() - at) / 1000), now = run.overview?.batch;
    if (status !== 200 && seconds >= ERROR_SECONDS) return this.clear();
    const since = now > batch ? `; ${counted(now - batch, "batch has", "batches have")} ended since` : "";
    say(this.ageId, batch === undefined ? "" : `After batch ${whole(batch)}, ${span(seconds)} ago${since}`);
  }
}
