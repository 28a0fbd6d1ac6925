// The last seconds of the chosen channels. Layer 0 is raw, 1 cleaned, and the rest are estimates.

const HISTORY_S = 30;

export class History {
  constructor(layout, channels) {
    this.layout = layout;
    this.channels = channels;
    this.end = this.endClockS = 0;
    this.events = [];
    const length = Math.round(HISTORY_S * layout.rate_hz);
    this.layers = Array.from({ length: 2 + layout.stages.length }, () =>
      channels.map(() => new Float32Array(length).fill(NaN)));
  }

  copy() {
    const layers = this.layers.map((layer) => layer.map((trace) => trace.slice()));
    return Object.assign(Object.create(History.prototype), this, { layers });
  }

  // `values` is (samples, cleaned and estimates, channels). Samples that were missed stay NaN.
  add(first, values) {
    const width = this.channels.length, depth = this.layers.length - 1;
    const count = values.length / (width * depth), length = this.layers[0][0].length;
    const kept = Math.max(length - (first + count - this.end), 0);
    for (const trace of this.layers.flat()) trace.copyWithin(0, length - kept).fill(NaN, kept);
    for (let sample = 0; sample < count; sample++) {
      for (let channel = 0; channel < width; channel++) {
        let raw = 0;
        for (let layer = 0; layer < depth; layer++) {
          const value = values[(sample * depth + layer) * width + channel];
          this.layers[layer + 1][channel][length - count + sample] = value;
          raw += value;
        }
        this.layers[0][channel][length - count + sample] = raw;
      }
    }
    this.end = first + count;
  }

  // The events in the newest `spanS` seconds, with their edges as shares of that span.
  marks(spanS) {
    const count = spanS * this.layout.rate_hz, share = (sample) => 1 + (sample - this.end) / count;
    return this.events
      .map(([kind, first, length]) => ({ kind, from: share(first), to: share(first + length) }))
      .filter(({ to }) => to > 0);
  }

  // For each layer and channel, the newest `spanS` seconds.
  last(spanS) {
    const count = Math.round(spanS * this.layout.rate_hz);
    return this.layers.map((layer) => layer.map((trace) => trace.subarray(-count)));
  }
}
