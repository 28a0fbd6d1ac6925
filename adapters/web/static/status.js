// Shows the health snapshot. Names come from devices, so they are only ever written as text.

export const byId = (id) => document.getElementById(id);

export function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

const BANNERS = {
  waiting: "Waiting for an EEG stream.",
  source_lost: "The source is lost. These traces are old; cleaning resumes when it returns.",
  hung: "The pipeline hangs. These traces are old.",
  stopped: "The daemon has stopped.",
  failed: "The daemon has failed.",
};
const FROM = { leads: ", from leads", eeg: ", from the EEG" };
const words = (name) => name.replaceAll("_", " ");
const row = (tag, ...cells) => element("tr", ...cells.map((cell) => element(tag, cell)));

export function showBanner(text = "") {
  if (byId("banner").textContent !== text) byId("banner").textContent = text;
  byId("banner").hidden = !text;
}

export function showHealth(instance, health) {
  const { latency_ms: latency, measured_rate_hz: rate, mains_hz: mains } = health;
  showBanner(BANNERS[health.state]);
  document.title = `${instance}: eeg-streamer`;
  byId("source").replaceChildren(health.source ?? "No source", " ", element("small", instance));
  const figures = {
    State: words(health.state),
    "Latency, p50 / p99": latency ? `${latency.p50.toFixed(2)} / ${latency.p99.toFixed(2)} ms` : "–",
    Delay: `${Math.round(health.delay_ms)} ms`,
    Rate: rate ? `${rate.toFixed(1)} Hz` : "–",
    Mains: mains ? `${mains.toFixed(2)} Hz` : "–",
    Pulse: health.heart_rate_bpm ? `${Math.round(health.heart_rate_bpm)} a minute` : "–",
    "Samples lost": health.samples_lost,
    "Blinks / bursts": `${health.events.blink ?? 0} / ${health.events.burst ?? 0}`,
  };
  byId("figures").replaceChildren(...Object.entries(figures).map(([name, value]) =>
    element("div", element("dt", name), element("dd", value))));
  byId("stages").replaceChildren(
    row("th", "Stage", "State", "Removed, RMS", "Resets"),
    ...Object.entries(health.stages).map(([name, stage]) =>
      row("td", name + (FROM[stage.corrects_from] ?? ""), words(stage.state),
        `${stage.removed_rms_uv?.toFixed(1) ?? "–"} µV`,
        String(stage.resets))),
    ...Object.entries(health.references).map(([name, reference]) =>
      row("td", `${name} stream`, reference.state, "", "")));
  byId("conditions").replaceChildren(
    ...Object.values(health.conditions).map((text) => element("li", text)));
  showQuality(new Map(Object.entries(health.bad_channels)));
}

function showQuality(bad) {
  const chips = [...byId("channels").children];
  byId("quality").textContent = !chips.length ? "" : bad.size ? `${bad.size} bad` : "none bad";
  for (const chip of chips) {
    const why = bad.get(chip.dataset.label);
    chip.classList.toggle("bad", Boolean(why));
    chip.lastChild.textContent = why ? `: ${words(why)}` : "";
  }
}
