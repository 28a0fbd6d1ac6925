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

function showFigures(figures) {
  byId("figures").replaceChildren(...Object.entries(figures).map(([name, value]) =>
    element("div", element("dt", name), element("dd", value))));
}

export function showLost() {
  showBanner("No connection to the daemon. These traces are old; trying again…");
  showFigures({ State: "no connection" });
  byId("stages").replaceChildren();
}

export function showAccount(stretches, tell) {
  byId("stretches").replaceChildren(...stretches.toReversed().map(([label, why, startS, stopS]) =>
    element("li", `${label} ${words(why)}, `,
      stopS === null ? `since ${tell(startS)}` : `${tell(startS)} to ${tell(stopS)}`)));
}

export function showHealth(instance, health, findings) {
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
  showFigures(figures);
  byId("stages").replaceChildren(
    row("th", "Stage", "State", "Removed, RMS", "Resets"),
    ...Object.entries(health.stages).flatMap(([name, stage]) => {
      const { purpose, found } = findings[name] ?? {};
      const said = element("small", `Removes ${purpose}.`, found ? ` Found ${found}.` : "");
      return [
        row("td", name + (FROM[stage.corrects_from] ?? ""), words(stage.state),
          `${stage.removed_rms_uv?.toFixed(1) ?? "–"} µV`, String(stage.resets)),
        element("tr", Object.assign(element("td", purpose ? said : ""), { colSpan: 4 })),
      ];
    }),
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
