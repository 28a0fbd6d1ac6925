// Draws on the canvases.

export const STAGE_COLOURS = ["#d55e00", "#009e73", "#cc79a7", "#e69f00"];
const MARK_COLOURS = { blink: "#cc79a726", eye_movement: "#56b4e926", burst: "#e69f0033" };
const AXIS_PX = 18;
const TICK_PX = 75;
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

function drawMarks(pen, marks, width, height) {
  let freePx = -Infinity;
  for (const { kind, from, to } of marks.toSorted((one, other) => one.from - other.from)) {
    pen.fillStyle = MARK_COLOURS[kind] ?? "#88888899";
    pen.fillRect(width * from, 0, Math.max(width * (to - from), 2), height);
    const text = kind.replace("_", " "), textPx = pen.measureText(text).width;
    const x = Math.min(Math.max(width * from, 0) + 3, width - textPx);
    if (x < freePx) continue; // Its colour still tells.
    write(pen, text, x, height - 4);
    freePx = x + textPx + 6;
  }
}

function drawTimeAxis(pen, { spanS, endS, tell }, width, height) {
  const stepS = [1, 2, 5, 10, 15].find((each) => width * each / spanS >= TICK_PX) ?? 30;
  for (let second = Math.max(Math.ceil(endS - spanS), 0); second <= endS; second++) {
    const x = width * (1 - (endS - second) / spanS);
    rule(pen, x, 0, 1, height + 3 * (second % stepS === 0));
    if (second % stepS === 0 && x > 28 && x < width - 28) write(pen, tell(second), x, height + 14, "center");
  }
}

// A row is { label, heightUv, lines: [[trace, level, colour], ...] }.
export function drawRows(canvas, rows, time, rowPx, marks = []) {
  canvas.style.height = `${rows.length * rowPx + AXIS_PX}px`;
  const { pen, width, height } = begin(canvas);
  drawTimeAxis(pen, time, width, height);
  drawMarks(pen, marks, width, height);
  pen.save(); // A large wave may reach into the next row, but not over the axis.
  pen.beginPath();
  pen.rect(0, 0, width, height);
  pen.clip();
  rows.forEach(({ heightUv, lines }, row) => {
    rule(pen, 0, rowPx * (row + 1), width, 1);
    for (const [trace, level, style] of lines) {
      line(pen, trace, width, (value) => rowPx * (row + 0.5 - (value - level) / heightUv), style);
    }
  });
  pen.restore();
  rows.forEach(({ label, heightUv }, row) => {
    write(pen, label, 2, rowPx * row + 13, "left", "ink");
    if (heightUv === rows[row - 1]?.heightUv) return;
    write(pen, `a row is ${Number(heightUv.toPrecision(2))} µV`, width, rowPx * row + 13, "right");
  });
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
