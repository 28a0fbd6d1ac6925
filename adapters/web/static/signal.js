// Arithmetic on traces. NaN marks a sample that is missing.

export function mean(trace) {
  let sum = 0, count = 0;
  for (const value of trace) {
    if (Number.isFinite(value)) {
      sum += value;
      count++;
    }
  }
  return count ? sum / count : 0;
}

export function reach(trace, level) {
  let most = 0;
  for (const value of trace) {
    if (Number.isFinite(value)) most = Math.max(most, Math.abs(value - level));
  }
  return most;
}

// Hours, minutes and seconds: of the recording's clock in a replay, and else of Unix time, here.
export function clock(timeS, isReplay) {
  const date = new Date(1000 * timeS);
  return isReplay ? date.toISOString().slice(11, 19) : date.toTimeString().slice(0, 8);
}

// The next of 1, 1.5, 2, 3, 5, 7, 10, 15...
export function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 1.5, 2, 3, 5, 7, 10].find((step) => step * power >= value);
}

// Radix-2, in place.
function transform(real, imaginary) {
  const size = real.length;
  for (let at = 1, mirror = 0; at < size; at++) {
    let bit = size >> 1;
    for (; mirror & bit; bit >>= 1) mirror ^= bit;
    mirror |= bit;
    if (at < mirror) [real[at], real[mirror]] = [real[mirror], real[at]];
  }
  for (let half = 1; half < size; half *= 2) {
    for (let offset = 0; offset < half; offset++) {
      const cos = Math.cos(Math.PI * offset / half), sin = -Math.sin(Math.PI * offset / half);
      for (let low = offset; low < size; low += 2 * half) {
        const high = low + half;
        const re = real[high] * cos - imaginary[high] * sin;
        const im = real[high] * sin + imaginary[high] * cos;
        real[high] = real[low] - re;
        imaginary[high] = imaginary[low] - im;
        real[low] += re;
        imaginary[low] += im;
      }
    }
  }
}

// Welch's density in dB re 1 µV²/Hz, as the mean of the traces; null until a window is full.
export function spectrum(traces, rateHz) {
  const size = 2 ** Math.ceil(Math.log2(rateHz));
  const hann = Float64Array.from({ length: size }, (_, at) => Math.sin(Math.PI * at / size) ** 2);
  const power = new Float64Array(size / 2);
  let windows = 0;
  for (const trace of traces) {
    for (let end = trace.length; end >= size; end -= size / 2) {
      const part = trace.subarray(end - size, end), level = mean(part);
      if (!part.every(Number.isFinite)) continue;
      const real = hann.map((weight, at) => weight * (part[at] - level));
      const imaginary = new Float64Array(size);
      transform(real, imaginary);
      power.forEach((_, at) => { power[at] += real[at] ** 2 + imaginary[at] ** 2; });
      windows++;
    }
  }
  const scale = 2 / (rateHz * 0.375 * size * windows); // 0.375 is the Hann window's mean square.
  const decibels = power.map((value) => 10 * Math.log10(value * scale + 1e-30));
  return windows ? { stepHz: rateHz / size, decibels } : null;
}
