// Asks /overview once a second, says how the run stands, and joins the parts of the page.

import { forgetAlerts, onPaging, showAlerts, wantedPage } from "./alerts.js";
import { showCharts } from "./charts.js";
import { byId, counted, get, run, say, whole } from "./common.js";
import { answer, lookUp } from "./lookup.js";
import { forgetPicture, offerColours, parts, picture, redraw, showPicture } from "./picture.js";

const IDLE_SECONDS = 4, SILENCE_MS = 1500, FIGURES = ["batch", "updates", "vertices", "edges"];
const answers = [answer, picture, parts];

// While it is `stale`, all that the page shows is from before.
function showState(text, kind, notice = "", stale = false) {
  say("state", text);
  say("notice", notice);
  byId("state").className = kind;
  if (document.body.classList.contains("stale") && !stale) answers.forEach((each) => each.dropError());
  document.body.classList.toggle("stale", stale);
}

function showTrouble(text, kind, cause) {
  const old = run.overview ? ` What is shown below is from before, up to batch ${whole(run.overview.batch)}.` : "";
  showState(text, kind, `${cause[0].toUpperCase()}${cause.slice(1)}.${old}`, true);
}

function showStanding({ seconds, now, ended, working, source, resumed, rejected }) {
  const [second, batches] = seconds.at(-1), notes = [];
  if (source?.trouble) notes.push(`The source is in trouble: ${source.trouble}`);
  if (resumed) {
    const earlier = resumed.rows ? `The table begins with the latest ${counted(resumed.rows, "row")} from its files.` : "The table begins there.";
    notes.push(`This run was resumed after batch ${whole(resumed.batch)}. ${earlier}`);
  }
  const [text, kind] =
    ended ? ["input ended", ""]
    : source?.trouble ? ["source away", "lost"]
    : batches > 0 && now - second < IDLE_SECONDS ? ["live", "live"]
    : [working ? "applying a batch" : "waiting", ""];
  showState(text, kind, notes.join("\n"));
  const lag = source?.lag ?? null;
  byId("lag").parentNode.hidden = lag === null;
  byId("rejected").parentNode.hidden = rejected === undefined;
  if (lag !== null) say("lag", `${whole(lag)} ${source.unit}`);
  if (rejected !== undefined) say("rejected", whole(rejected));
}

let asked = 0;
async function refresh() {
  const number = ++asked, page = wantedPage();
  const silence = setTimeout(() => number === asked && showTrouble("no answer", "lost", "the server does not answer"), SILENCE_MS);
  const { status, body } = await get("overview", page, 10);
  clearTimeout(silence);
  if (number !== asked) return;
  if (status === 0) return showTrouble("no connection", "lost", body.error);
  if (status === 401) return showTrouble("refused", "lost", "the token is missing or wrong: reload this page to give it");
  if (status !== 200) return showTrouble(...(status === 503 ? ["not ready", ""] : ["refused", "lost"]), body.error);
  if (body.run !== run.overview?.run) {
    offerColours(body);
    if (run.overview) {
      forgetAlerts();
      forgetPicture();
      answer.clear();
    }
  }
  run.overview = body;
  showStanding(body);
  say("about", [body.input === "-" ? "standard input" : body.input, ...body.analytics].join(" · "));
  for (const name of FIGURES) say(name, whole(body[name]));
  showCharts(body);
  showAlerts(page);
}

let origin = null; // where Escape leads back to
addEventListener("choose", ({ detail }) => {
  if (!byId("explain").contains(document.activeElement)) origin = document.activeElement;
  if (detail.vertex !== undefined && !detail.path) {
    [byId("from").value, byId("to").value] = [detail.vertex, ""];
    lookUp(detail.vertex, "", false);
  }
  byId("explain").focus({ preventScroll: true });
  showPicture(detail).then(() => byId("explain").scrollIntoView({ block: "nearest" }));
});
byId("explain").addEventListener("keydown", ({ key }) => key === "Escape" && (origin?.isConnected ? origin : byId("from")).focus());

byId("ask").addEventListener("submit", async (event) => {
  event.preventDefault();
  forgetPicture();
  const to = byId("to").value, body = await lookUp(byId("from").value, to.trim() && to, true);
  if (body?.path) showPicture({ path: body.path.map(String) });
  else if (body?.vertex !== undefined) showPicture({ vertex: String(body.vertex) });
});

let width = innerWidth;
addEventListener("resize", () => {
  if (width === (width = innerWidth)) return; // a phone's keyboard changes only the height
  if (run.overview) showCharts(run.overview);
  redraw();
});
onPaging(refresh);
setInterval(() => answers.forEach((each) => each.tick()), 500);

function keepRefreshing() {
  (document.hidden && run.overview ? Promise.resolve() : refresh()).finally(() => setTimeout(keepRefreshing, 1000));
}
keepRefreshing();
