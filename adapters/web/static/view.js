// Asks the daemon for its state and its newest samples, one request after another, for ever.

import { colour, drawRows, drawSpectra, STAGE_COLOURS } from "./draw.js";
import { History } from "./history.js";
import { mean, reach, roundUp, spectrum } from "./signal.js";
import { byId, element, showBanner, showHealth } from "./status.js";

const FRAME_MS = 100;
const STATE_MS = 1000;
const PATIENCE_MS = 4000;
const FIRST_CHANNELS = 4;
const MOST_CHANNELS = 8;

// A plus sign in a token is meant as one, not as a space.
const token = new URLSearchParams(location.search.replaceAll("+", "%2B")).get("token");
const boxes = () => [...byId("channels").querySelectorAll("input")];
let layout = null, history = null, autoUv = 0;

function get(path) {
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  return fetch(path, { headers, signal: AbortSignal.timeout(PATIENCE_MS) });
}

// The choice of channels outlives a restart of the daemon, if their labels do.
function offerChannels() {
  const before = history?.channels.map((index) => history.layout.labels[index]) ?? [];
  const kept = before.map((label) => layout.labels.indexOf(label)).filter((index) => index >= 0);
  byId("channels").replaceChildren(...layout.labels.map((label, index) => {
    const checked = kept.length ? kept.includes(index) : index < FIRST_CHANNELS;
    const box = Object.assign(element("input"), { type: "checkbox", checked });
    const chip = element("label", box, " ", label, element("span"));
    chip.dataset.label = label;
    return chip;
  }));
  chooseChannels();
}

function chooseChannels() {
  const channels = boxes().flatMap((box, index) => (box.checked ? [index] : []));
  for (const box of boxes()) {
    box.disabled = channels.length === (box.checked ? 1 : MOST_CHANNELS);
  }
  byId("focus").replaceChildren(...channels.map((index) => new Option(layout.labels[index])));
  byId("pause").checked = false;
  history = new History(layout, channels);
}

async function readState() {
  const response = await get("view/state");
  if (response.status === 401) return showBanner("The daemon wants another token.");
  const state = await response.json();
  if (state.layout && state.layout.run !== layout?.run) {
    layout = state.layout;
    offerChannels();
  }
  showHealth(state.instance, state.health);
}

async function readSamples(into) {
  const query = new URLSearchParams({ run: layout.run, since: into.end, channels: into.channels });
  const response = await get(`view/samples?${query}`);
  if (!response.ok) return;
  const values = new Float32Array(await response.arrayBuffer());
  into.add(Number(response.headers.get("X-First-Sample")), values);
  into.events = JSON.parse(response.headers.get("X-Events"));
}

// The median channel sets the scale, so that one loose electrode does not flatten the others.
function rowHeightUv(raw, levels) {
  const reaches = raw.map((trace, at) => reach(trace, levels[at])).sort((a, b) => a - b);
  const wanted = 1.2 * reaches[Math.floor(reaches.length / 2)];
  if (wanted > 0 && (wanted > 1.2 * autoUv || wanted < autoUv / 3)) autoUv = roundUp(wanted);
  return Number(byId("scale").value) || autoUv || 100;
}

function draw(withSpectra) {
  const spanS = Number(byId("span").value), focus = byId("focus").selectedIndex;
  const [raw, cleaned, ...estimates] = history.last(spanS);
  const levels = cleaned.map(mean), rowUv = rowHeightUv(raw, levels);
  const rowPx = Math.min(Math.max(0.66 * innerHeight / (raw.length + estimates.length), 56), 130);
  drawRows(byId("traces"), history.channels.map((index, at) => ({
    label: layout.labels[index],
    level: levels[at],
    lines: [[raw[at], colour("raw")], [cleaned[at], colour("cleaned")]],
  })), rowUv, spanS, rowPx, history.marks(spanS));
  drawRows(byId("estimates"), layout.stages.map((label, at) => ({
    label,
    level: 0,
    lines: [[estimates[at][focus], STAGE_COLOURS[at % STAGE_COLOURS.length]]],
  })), rowUv, spanS, rowPx);
  if (withSpectra) {
    const [before, after] = history.layers.slice(0, 2).map((each) => spectrum(each, layout.rate_hz));
    drawSpectra(byId("spectrum"), before, after);
  }
}

byId("channels").addEventListener("change", chooseChannels);
for (let stateDueMs = 0; ;) {
  const startedMs = performance.now(), isStateDue = startedMs >= stateDueMs;
  let restMs = FRAME_MS;
  try {
    if (isStateDue) {
      await readState();
      stateDueMs = startedMs + STATE_MS;
    }
    if (history && !document.hidden && !byId("pause").checked) await readSamples(history);
  } catch {
    showBanner("No connection to the daemon. These traces are old; trying again…");
    [stateDueMs, restMs] = [0, STATE_MS];
  }
  if (history && !document.hidden) draw(isStateDue);
  await new Promise((wake) => setTimeout(wake, Math.max(startedMs + restMs - performance.now(), 20)));
}
