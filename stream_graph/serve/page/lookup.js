// A vertex's values, or a shortest path.

import { Answer, button, byId, element, get, run, valueText, vertexButton, whole } from "./common.js";

const LISTED_AT_FIRST = 2000; // places of a path
export const answer = new Answer("answer", "answer-age");

function listOf(values, kinds, more) {
  return element("dl", "", ...Object.entries(values).map(([name, value]) => element(
    "div", "", element("dt", "", name),
    element("dd", "", value !== null && kinds[name] === "vertex" ? vertexButton(value, more) : valueText(value, kinds[name])),
  )));
}

function pathOf({ path, distance }) {
  if (path === null) return [element("p", "", "There is no path.")];
  const values = { from: path[0], to: path.at(-1), distance, edges: path.length - 1 }, more = { path: path.map(String) };
  const place = (name) => element("li", "", vertexButton(name, more)), list = element("ol", "", ...path.slice(0, LISTED_AT_FIRST).map(place));
  const rest = button("plain", () => {
    for (const name of path.slice(LISTED_AT_FIRST)) list.append(place(name));
    list.children[LISTED_AT_FIRST].firstChild.focus();
    rest.remove();
  }, `Show the other ${whole(path.length - LISTED_AT_FIRST)} places`);
  return [listOf(values, { from: "vertex", to: "vertex" }, more), list, ...(path.length > LISTED_AT_FIRST ? [rest] : [])];
}

// A name may really begin or end with a blank, so the trimmed ones are tried only after it.
async function firstFound(route, choices) {
  let outcome;
  for (const parameters of choices) {
    outcome = await get(route, parameters);
    if (outcome.status !== 404) break;
  }
  return outcome;
}

// Gives the answer's body, if there is one.
export async function lookUp(from, to, isTyped) {
  const spellings = (name) => [...new Set([name, (isTyped && name.trim()) || name])];
  const request = to
    ? firstFound("path", spellings(from).flatMap((source) => spellings(to).map((target) => ({ source, target }))))
    : firstFound("vertex", spellings(from).map((name) => ({ name })));
  const body = await answer.ask("Waiting for the answer…", request);
  if (body) {
    const { batch, ...values } = body;
    answer.node.replaceChildren(...(to ? pathOf(body) : [listOf(values, { ...run.overview?.kinds, vertex: "vertex" })]));
  }
  return body;
}

byId("ask").addEventListener("input", () => answer.dropError());
