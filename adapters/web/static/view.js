// Asks the daemon for its state and its newest samples, one request after another, for ever.

import { colour, drawRows, drawSpectra, STAGE_COLOURS } from "./draw.js";
import { History } from "./history.js";
import { clock, mean, reach, roundUp, spectrum } from "./signal.js";
import { byId, element, showAccount, showBanner, showHealth, showLost } from "./status.js";

const FRAME_MS = 100;
const STATE_MS = 1000;
const PATIENCE_MS = 4000;
const FIRST_CHANNELS = 4;
const MOST_CHANNELS = 8;
const SPECTRUM_S = 10;

// A plus sign in a token is meant as one, not as a space.
const token = new URLSearchParams(location.search.replaceAll("+", "%2B")).get("token");
const boxes = () => [...byId("channels").querySelectorAll("input")];
// While paused, `frozen` is drawn, and `history` goes on filling.
let layout = null, history = null, frozen = null, autoUv = 0, bad = {};

function get(path) {
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  return fetch(path, { headers, signal: AbortSignal.timeout(PATIENCE_MS) });
}

// The choice of channels outlives a restart of the daemon, if their labels do.
function offerChannels() {
  const before = history?.channels.map((index) => history.layout.labels[index]) ?? [];
  const kept = before.map((label) => layout.labels.indexOf(label)).filter((index) => index >= 0);
  byId("channels").replaceChildren(...layout.labels.map((label, index) => {
    const checked = kept.length ? kept.includes(index) : index < Math.min(FIRST_CHANNELS, layout.eeg_count);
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
  history = new History(layout, channels);
  offerFocus();
}

function offerFocus() {
  const { layout: { labels, eeg_count: count }, channels } = frozen ?? history;
  const chosen = byId("focus").value, offered = channels.filter((index) => index < count);
  byId("focus").replaceChildren(...offered.map((index) =>
    new Option(labels[index], labels[index], false, labels[index] === chosen)));
}

function pause() {
  frozen = byId("pause").checked ? history?.copy() : null;
  if (history) offerFocus();
}

async function readState() {
  const response = await get("view/state");
  if (response.status === 401) return showBanner("The daemon wants another token.");
  const state = await response.json();
  if (state.layout && state.layout.run !== layout?.run) {
    layout = state.layout;
    offerChannels();
  }
  bad = state.health.bad_channels;
  showHealth(state.instance, state.health, state.account?.stages ?? {});
  showAccount(state.account?.bad ?? [], (timeS) => clock(timeS, layout.is_replay));
}

async function readSamples(into) {
  const query = new URLSearchParams({ run: layout.run, since: into.end, channels: into.channels });
  const response = await get(`view/samples?${query}`);
  if (!response.ok) return;
  const values = new Float32Array(await response.arrayBuffer());
  into.add(Number(response.headers.get("X-First-Sample")), values);
  into.endClockS = Number(response.headers.get("X-End-Clock"));
  into.events = JSON.parse(response.headers.get("X-Events"));
}

// A row holds the largest wave of any good channel. A bad one would flatten the others.
function rowHeightUv(reaches) {
  const wanted = 2 * Math.max(...reaches);
  if (wanted > 0 && (wanted > autoUv || wanted < autoUv / 3)) autoUv = roundUp(wanted);
  return Number(byId("scale").value) || autoUv || 100;
}

function draw(shown, withSpectra) {
  const { labels, eeg_count: count, stages, asked_for: askedFor, is_replay: isReplay } = shown.layout;
  const spanS = Number(byId("span").value), focus = byId("focus").selectedIndex;
  const time = { spanS, endS: shown.endClockS, tell: (timeS) => clock(timeS, isReplay) };
  const [raw, cleaned, ...estimates] = shown.last(spanS);
  // A filter or a new reference takes the offset away, so then each trace has a level of its own.
  const levels = cleaned.map(mean), rawLevels = askedFor.includes(true) ? raw.map(mean) : levels;
  const reaches = raw.map((trace, at) => reach(trace, rawLevels[at]));
  const isEeg = (_, at) => shown.channels[at] < count;
  const good = reaches.filter((_, at) => isEeg(_, at) && !Object.hasOwn(bad, labels[shown.channels[at]]));
  const heightUv = rowHeightUv(good.length ? good : reaches.filter(isEeg));
  const rowPx = Math.min(Math.max(0.66 * innerHeight / (raw.length + estimates.length), 56), 130);
  drawRows(byId("traces"), shown.channels.map((index, at) => ({
    label: labels[index],
    heightUv: index < count ? heightUv : roundUp(2 * reaches[at] || 100),
    lines: index < count
      ? [[raw[at], rawLevels[at], colour("raw")], [cleaned[at], levels[at], colour("cleaned")]]
      : [[raw[at], rawLevels[at], colour("ink")]],
  })), time, rowPx, shown.marks(spanS));
  drawRows(byId("estimates"), (focus < 0 ? [] : stages).map((label, at) => {
    const trace = estimates[at][focus], style = STAGE_COLOURS[at % STAGE_COLOURS.length];
    return { label, heightUv, lines: [[trace, askedFor[at] ? mean(trace) : 0, style]] };
  }), time, rowPx);
  if (withSpectra) {
    const [before, after] = shown.last(SPECTRUM_S).slice(0, 2).map((each) =>
      spectrum(each.filter(isEeg), shown.layout.rate_hz));
    drawSpectra(byId("spectrum"), before, after);
  }
}

byId("channels").addEventListener("change", chooseChannels);
byId("pause").addEventListener("change", pause);
for (let stateDueMs = 0; ;) {
  const startedMs = performance.now(), isStateDue = startedMs >= stateDueMs;
  let restMs = FRAME_MS;
  try {
    if (isStateDue) {
      await readState();
      stateDueMs = startedMs + STATE_MS;
    }
    if (history && !document.hidden) await readSamples(history);
  } catch {
    showLost();
    [stateDueMs, restMs] = [0, STATE_MS];
  }
  if (history && !document.hidden) draw(frozen ?? history, isStateDue);
  await new Promise((wake) => setTimeout(wake, Math.max(startedMs + restMs - performance.now(), 20)));
}
