// Where the vertices of a picture go: the core in the middle, and the others around it by their hops from it.

const CROWDED = 10; // from here on, every second vertex of a circle is drawn further in, to make room for the labels

// The circles, from the core outwards. Each vertex has the angle that it would like, near the one that it hangs on.
function circlesOf(core, edges) {
  const circles = [core.map((name, at) => ({ name, angle: -Math.PI / 2 + (2 * Math.PI * at) / core.length }))];
  const seen = new Set(core);
  while (circles.at(-1).length) {
    const next = [];
    for (const { name, angle } of circles.at(-1)) {
      const senders = edges.filter((edge) => edge.target === name).map((edge) => edge.source);
      const receivers = edges.filter((edge) => edge.source === name).map((edge) => edge.target);
      for (const other of [...receivers, ...senders]) {
        if (!seen.has(other)) next.push({ name: other, angle });
        seen.add(other);
      }
    }
    const isAroundOne = seen.size === next.length + 1;
    spread(next, isAroundOne ? (2 * Math.PI) / next.length : Math.min((2 * Math.PI) / next.length, 0.36));
    circles.push(next);
  }
  return circles.slice(0, -1);
}

// Keep neighbours on a circle `gap` apart, with the least turning on average.
function spread(circle, gap) {
  const angles = circle.map((place) => place.angle), last = circle.length - 1;
  for (let at = 1; at <= last; at++) angles[at] = Math.max(angles[at], angles[at - 1] + gap);
  for (let at = last; at > 0; at--) angles[at] = Math.min(angles[at], (at < last ? angles[at + 1] : angles[0] + 2 * Math.PI) - gap);
  const turn = circle.reduce((total, place, at) => total + angles[at] - place.angle, 0) / circle.length;
  circle.forEach((place, at) => (place.angle = angles[at] - turn));
}

// For each name its x and y, and its `hops` from the core.
export function layOut(core, edges, width, height, margin) {
  const circles = circlesOf(core, edges), places = new Map(), outer = circles.length - 1;
  const innermost = core.length === 1 ? 0 : outer ? 0.56 : 0.92;
  circles.forEach((circle, hops) => circle.forEach(({ name, angle }, at) => {
    const inset = hops && circle.length >= CROWDED && at % 2 ? (0.24 * (1 - innermost)) / outer : 0;
    const radius = innermost + (hops && ((1 - innermost) * hops) / outer) - inset;
    const x = width / 2 + radius * (width / 2 - margin) * Math.cos(angle), y = height / 2 + radius * (height / 2 - 34) * Math.sin(angle);
    places.set(name, { x, y, hops });
  }));
  return places;
}

// Long names lose a part. Which one is chosen so that the most labels still differ.
export function labelsOf(names, room) {
  const cut = (letters, head) =>
    (letters.length <= room ? letters : [...letters.slice(0, head), "…", ...letters.slice(letters.length - (room - 1 - head))]).join("");
  const choices = [4, 0, room - 1].map((head) => names.map((name) => cut([...name], head)));
  const best = choices.reduce((one, other) => (new Set(other).size > new Set(one).size ? other : one));
  return new Map(names.map((name, at) => [name, best[at]]));
}
