// The course of one parameter: what the node recorded, continued by the updates seen since.

import { toNumber } from "./datatypes.js";
import { getJson } from "./dom.js";
import { node } from "./node.js";

const RECORDED_POINTS = 2000;
const MAX_POINTS = 10_000;
const INSTANT = 1e-4;
const SET_BACK = 10;

export class Track {
  /** Pairs of time and value. A value holds until the next, and null starts a gap. */
  points = [];
  #loads = 0;
  #hear = () => node.online && this.#add(node.now(), this.#present);
  #interrupt = () => this.#add(node.heardAt, null);

  constructor(parameter) {
    this.parameter = parameter;
    parameter.listeners.add(this.#hear);
    node.addEventListener("online", this.#hear);
    node.addEventListener("offline", this.#interrupt);
    this.#hear();
  }

  get #present() {
    const { error, datainfo, value } = this.parameter;
    return error || !node.online ? null : toNumber(datainfo, value);
  }

  close() {
    this.parameter.listeners.delete(this.#hear);
    node.removeEventListener("online", this.#hear);
    node.removeEventListener("offline", this.#interrupt);
  }

  async load(start, end) {
    const load = ++this.#loads;
    const { module, name } = this.parameter;
    const query = { module: module.name, parameter: name, start, end, points: RECORDED_POINTS };
    const { t, v } = await getJson("panel/trend", query);
    if (load !== this.#loads || !t.length) return;
    const newer = this.points.filter(([time]) => time > t.at(-1));
    this.points = [...t.map((time, i) => [time, v[i]]), ...newer];
    this.#hear();
  }

  #add(time, value) {
    // The node's clock was set back, and these would keep the present values out of the plot.
    while (this.points.at(-1)?.[0] > time + SET_BACK) this.points.pop();
    const [lastTime = 0, lastValue] = this.points.at(-1) ?? [];
    if (value === lastValue) return;
    this.points.push([Math.max(time, lastTime + 2 * INSTANT), value]);
    if (this.points.length > MAX_POINTS) this.points.splice(0, MAX_POINTS / 10);
  }
}

/** The tracks over one column of times, from start to end, as uPlot takes them. */
export function table(tracks, start, end) {
  const changes = tracks.flatMap(({ points }, i) => points.map((point) => [...point, i]));
  changes.sort((a, b) => a[0] - b[0]);
  const held = tracks.map(() => null);
  const rows = [];
  for (const [time, value, i] of changes) {
    if (time > end) break;
    if (time > start && !rows.length) rows.push([start, ...held]);
    // uPlot would begin the gap at the point before, and so wipe out a steady value.
    if (rows.length && value === null) {
      rows.push([Math.max(time - INSTANT, rows.at(-1)[0]), ...held]);
    }
    held[i] = value;
    if (time > start) rows.push([time, ...held]);
  }
  if (!rows.length) rows.push([start, ...held]);
  rows.push([end, ...held]);
  return rows[0].map((_, column) => rows.map((row) => row[column]));
}
