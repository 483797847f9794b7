// The plot of one module's value and target.

import { Chart } from "./chart.js";
import { UNKNOWN, choices, formatWithUnit, isNumeric } from "./datatypes.js";
import { el, iconButton, setText } from "./dom.js";
import { node } from "./node.js";
import { Track, table } from "./track.js";

export function canPlot(parameter) {
  return Boolean(parameter && (isNumeric(parameter.datainfo) || choices(parameter.datainfo)));
}

export class Trend {
  #showLatest = () => {
    const { error, datainfo, value } = this.module.value;
    setText(this.latest, error ? UNKNOWN : formatWithUnit(datainfo, value));
  };

  /** `slot` picks its colour. */
  constructor(module, slot, remove) {
    this.module = module;
    this.slot = slot;
    this.tracks = [module.value, module.target].filter(canPlot).map((item) => new Track(item));
    const options = { timed: true, series: this.tracks.length, tint: `--series-${slot}` };
    this.chart = new Chart(module.value.datainfo, options);
    this.latest = el("span", { class: "latest" });
    this.trouble = el("p", { class: "outcome refusal" });
    const caption = el(
      "figcaption",
      {},
      el("span", { class: "name" }, module.name),
      this.chart.readout,
      this.latest,
      iconButton("close", `Remove the plot of ${module.name}`, remove),
    );
    const attributes = { class: "trend", "data-plot": module.name, "data-slot": slot };
    this.element = el("figure", attributes, caption, this.chart.element, this.trouble);
    module.value.watch(this.#showLatest);
  }

  async load(seconds) {
    if (!node.online || !node.visitor.history) return;
    const end = node.now();
    const start = Math.max(end - seconds, 0); // a clock that is not set yet starts in 1970
    try {
      await Promise.all(this.tracks.map((track) => track.load(start, end)));
      setText(this.trouble, "");
    } catch (error) {
      setText(this.trouble, `Cannot load the history: ${error.message}`);
    }
    this.draw(seconds);
  }

  draw(seconds) {
    const span = [node.now() - seconds, node.now()];
    this.chart.draw(table(this.tracks, ...span), span);
  }

  close() {
    for (const track of this.tracks) track.close();
    this.module.value.painters.delete(this.#showLatest);
    this.chart.destroy();
    this.element.remove();
  }
}
