// Draws on the canvases.

export const STAGE_COLOURS = ["#d55e00", "#009e73", "#cc79a7", "#e69f00"];
const MARK_COLOURS = { blink: "#cc79a726", eye_movement: "#56b4e926", burst: "#e69f0033" };
const AXIS_PX = 18;
const HIGHEST_HZ = 130;

export const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

function begin(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  return { pen, width, height: height - AXIS_PX };
}

function write(pen, text, x, y, align = "left", ink = "faint") {
  Object.assign(pen, { textAlign: align, fillStyle: colour(ink), strokeStyle: colour("card"), lineWidth: 3 });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

function rule(pen, x, y, width, height) {
  pen.fillStyle = colour("grid");
  pen.fillRect(x, y, width, height);
}

// At most two points a pixel: its least and greatest sample, so that no spike is skipped.
function line(pen, values, width, toY, style) {
  const step = Math.max(Math.floor(values.length / width), 1);
  pen.beginPath();
  for (let at = 0, joined = false; at < values.length; at += step) {
    let low = Infinity, high = -Infinity;
    for (const value of values.subarray(at, at + step)) {
      low = Math.min(low, value);
      high = Math.max(high, value);
    }
    const x = width * at / (values.length - 1), finite = Number.isFinite(low + high);
    if (finite) {
      pen[joined ? "lineTo" : "moveTo"](x, toY(low));
      if (high > low) pen.lineTo(x, toY(high));
    }
    joined = finite;
  }
  Object.assign(pen, { strokeStyle: style, lineWidth: 1, lineJoin: "bevel" });
  pen.stroke();
}

// A row is { label, level, lines: [[trace, colour], ...] }, and is `rowUv` high.
export function drawRows(canvas, rows, rowUv, spanS, rowPx, marks = []) {
  canvas.style.height = `${rows.length * rowPx + AXIS_PX}px`;
  const { pen, width, height } = begin(canvas);
  for (const { kind, from, to } of marks) {
    pen.fillStyle = MARK_COLOURS[kind] ?? "#88888899";
    pen.fillRect(width * from, 0, Math.max(width * (to - from), 2), height);
    write(pen, kind.replace("_", " "), width * from + 3, height - 4);
  }
  for (let second = 1; second < spanS; second++) rule(pen, width * second / spanS, 0, 1, height);
  pen.save(); // A large wave may reach into the next row, but not over the axis.
  pen.beginPath();
  pen.rect(0, 0, width, height);
  pen.clip();
  rows.forEach(({ level, lines }, row) => {
    const toY = (value) => rowPx * (row + 0.5 - (value - level) / rowUv);
    rule(pen, 0, rowPx * (row + 1), width, 1);
    for (const [trace, style] of lines) line(pen, trace, width, toY, style);
  });
  pen.restore();
  rows.forEach(({ label }, row) => write(pen, label, 2, rowPx * row + 13, "left", "ink"));
  write(pen, `−${spanS} s`, 0, height + 14);
  write(pen, `a row is ${Number(rowUv.toPrecision(2))} µV high`, width / 2, height + 14, "center");
  write(pen, "now", width, height + 14, "right");
}

export function drawSpectra(canvas, raw, cleaned) {
  const { pen, width, height } = begin(canvas);
  if (!raw || !cleaned) return;
  const bins = Math.min(raw.decibels.length, Math.ceil(HIGHEST_HZ / raw.stepHz));
  const curves = [raw, cleaned].map(({ decibels }) => decibels.subarray(0, bins));
  const all = curves.flatMap((curve) => [...curve]), highestHz = (bins - 1) * raw.stepHz;
  const top = 10 * Math.ceil(Math.max(...all) / 10 + 0.2);
  const bottom = Math.max(10 * Math.floor(Math.min(...all) / 10), top - 80);
  const toY = (decibels) => height * Math.min((top - decibels) / (top - bottom), 1);
  for (let hz = 25; hz < highestHz - 8; hz += 25) {
    rule(pen, width * hz / highestHz, 0, 1, height);
    write(pen, hz, width * hz / highestHz, height + 14, "center");
  }
  for (let level = top; level >= bottom; level -= 20) rule(pen, 0, toY(level), width, 1);
  line(pen, curves[0], width, toY, colour("raw"));
  line(pen, curves[1], width, toY, colour("cleaned"));
  for (let level = top; level > bottom; level -= 20) {
    write(pen, level === top ? `${level} dB re 1 µV²/Hz` : level, width, toY(level) + 13, "right");
  }
  write(pen, "Hz", 0, height + 14);
}
