// uPlot, in the page's colours and as wide as its place.

import { choices, formatNumber, unitOf } from "./datatypes.js";
import { el, setText } from "./dom.js";

const FONT = "11px system-ui, sans-serif";
const DAY = 86_400;
const darkness = matchMedia("(prefers-color-scheme: dark)");

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();

export class Chart {
  element = el("div", { class: "chart" });
  /** Says what lies under the pointer. */
  readout = el("span", { class: "readout" });
  #plot;
  #span;
  #resizes = new ResizeObserver(() => this.#fit());
  #recolour = () => this.#plot.redraw(true, true);

  /** With `timed`, x is a time and a value holds until the next. A second series is a target. */
  constructor(datainfo, { timed, series, tint }) {
    this.datainfo = datainfo;
    this.timed = timed;
    const line = {
      points: { show: false },
      // A little wider, so that a brief outage shows in a long range too.
      gaps: (_plot, _series, _first, _last, gaps) => gaps.map(([from, to]) => [from, to + 1]),
      ...(timed && { paths: uPlot.paths.stepped({ align: 1 }) }),
    };
    const value = {
      ...line,
      width: 1.75,
      stroke: () => colour(tint),
      fill: () => `${colour(tint)}14`,
    };
    const target = { ...line, width: 1.25, stroke: () => colour("--muted"), dash: [4, 4] };
    const options = {
      width: 300,
      height: 120,
      padding: [8, 14, 0, 0],
      legend: { show: false },
      cursor: { y: false, drag: { x: false, y: false }, points: { size: 6 } },
      scales: {
        x: { time: timed, range: (_, min, max) => this.#span ?? [min, max] },
        y: yScale(datainfo),
      },
      axes: [axis(xAxis(timed)), axis(yAxis(datainfo))],
      series: [{}, value, target].slice(0, series + 1),
      hooks: { setCursor: [(plot) => setText(this.readout, this.#describe(plot))] },
    };
    this.#plot = new uPlot(
      options,
      options.series.map(() => []),
      this.element,
    );
    this.#resizes.observe(this.element);
    darkness.addEventListener("change", this.#recolour);
  }

  /** `data` has the x values, then each series, with null for a gap. */
  draw(data, span) {
    this.#span = span;
    this.#plot.setData(data);
  }

  destroy() {
    darkness.removeEventListener("change", this.#recolour);
    this.#resizes.disconnect();
    this.#plot.destroy();
  }

  #fit() {
    const { clientWidth: width, clientHeight: height } = this.element;
    if (width && height) this.#plot.setSize({ width, height });
  }

  #describe(plot) {
    const { cursor, data } = plot;
    if (cursor.idx === null || cursor.idx === undefined) return "";
    const x = plot.posToVal(cursor.left, "x");
    const index = this.timed ? data[0].findLastIndex((time) => time <= x) : cursor.idx;
    const place = this.timed ? moment(x, this.#span) : `point ${data[0][index]}`;
    return `${place}:  ${words(this.datainfo, data[1][index] ?? null)}`;
  }
}

function words(datainfo, number) {
  if (number === null) return "no value";
  const name = choices(datainfo)?.find((pair) => Number(pair[1]) === number)?.[0];
  return name ?? `${formatNumber(datainfo, number)} ${unitOf(datainfo)}`.trimEnd();
}

function moment(seconds, [start, end], step = 1) {
  const date = end - start > DAY && { month: "short", day: "numeric" };
  const time = step < DAY && { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
  const fine = step < 60 && { second: "2-digit" };
  return new Date(seconds * 1000).toLocaleString([], { ...date, ...time, ...fine });
}

function axis(more) {
  const grid = { stroke: () => colour("--grid"), width: 1 };
  return { font: FONT, stroke: () => colour("--muted"), grid, ticks: { show: false }, ...more };
}

function xAxis(timed) {
  const times = ({ scales: { x } }, ticks, _axis, _space, step) =>
    ticks.map((tick) => moment(tick, [x.min, x.max], step));
  return { size: 24, space: 80, ...(timed && { values: times }) };
}

function yAxis(datainfo) {
  const pairs = choices(datainfo);
  const size = (_, labels) => 14 + 6.5 * Math.max(5, ...(labels ?? []).map(({ length }) => length));
  if (!pairs) {
    const values = (_, ticks) => ticks.map((tick) => formatNumber({ fmtstr: "%.10g" }, tick));
    return { size, space: 24, values };
  }
  const splits = () => pairs.map((pair) => Number(pair[1]));
  return { size, splits, values: () => pairs.map(([name]) => name) };
}

function yScale(datainfo) {
  const levels = choices(datainfo)?.map((pair) => Number(pair[1]));
  return levels ? { range: [levels[0] - 0.15, levels.at(-1) + 0.15] } : {};
}
