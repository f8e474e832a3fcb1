// Evenly spaced values, as the server sends a signal.

import { clamp } from "./page.js";

export class Samples {
  constructor({ start, fs, values }) {
    this.start = start;
    this.fs = fs;
    this.values = new Float32Array(Uint8Array.from(atob(values), (byte) => byte.charCodeAt(0)).buffer);
  }

  get stop() {
    return this.timeOf(this.values.length - 1);
  }

  timeOf(index) {
    return this.start + index / this.fs;
  }

  // The first index and one past the last, with a sample to spare at each end.
  indices(from, to) {
    const places = [Math.floor((from - this.start) * this.fs), Math.ceil((to - this.start) * this.fs) + 1];
    return places.map((index) => clamp(index, 0, this.values.length));
  }

  // NaN in a gap and outside.
  at(time) {
    const place = (time - this.start) * this.fs;
    const [before, share] = [Math.floor(place), place % 1];
    return this.values[before] * (1 - share) + (this.values[before + 1] ?? this.values[before]) * share;
  }

  // The lowest and the highest value between two times. Null if there is none.
  range(from, to) {
    let [low, high] = [Infinity, -Infinity];
    for (const value of this.values.subarray(...this.indices(from, to))) {
      if (value < low) low = value;
      if (value > high) high = value;
    }
    return low <= high ? [low, high] : null;
  }

  // When the signal is furthest from the straight line between two times.
  peakBetween(from, to) {
    const [first, last] = this.indices(from, to);
    const [atStart, atEnd] = [this.at(from), this.at(to)];
    let [peak, furthest] = [(from + to) / 2, 0];
    for (let index = first; index < last; index++) {
      const share = (this.timeOf(index) - from) / (to - from);
      const distance = Math.abs(this.values[index] - atStart - share * (atEnd - atStart));
      if (share > 0.02 && share < 0.98 && distance > furthest) [peak, furthest] = [this.timeOf(index), distance];
    }
    return peak;
  }
}
