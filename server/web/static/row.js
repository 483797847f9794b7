// One module: a line for value, status and target, then what else it offers.

import { commandControl, parameterControl } from "./controls.js";
import { format, formatWithUnit, switchValues, unitOf } from "./datatypes.js";
import { el, iconButton, setText } from "./dom.js";
import { runCommand, runPlot } from "./run.js";
import { plotButton } from "./trends.js";

const UNKNOWN = "—";
const STATE_NAMES = { disabled: "Disabled", idle: "OK", warn: "Warning", busy: "Busy", error: "Error" };

export function moduleRow(module) {
  const { value, target } = module;
  const [plain, folded] = sortAccessibles(module);
  const about = module.description.split("\n")[0];
  const line = el(
    "div",
    { class: "line" },
    el("div", { class: "who" }, el("h3", {}, module.name), el("p", { title: about }, about)),
    statusLabel(module),
    value && valueLabel(value),
    target?.writable && parameterControl(target),
    el("div", { class: "tools" }, plotButton(module), detailsButton(module, folded)),
  );
  const row = el(
    "article",
    { class: "module", "data-module": module.name, "aria-label": module.name },
    line,
    plain.length && el("div", { class: "extras" }, ...plain.map(accessibleView)),
    runCommand(module) && runPlot(module),
  );
  row.classList.toggle("simulator", module.commands.has("_inject"));
  module.watchState(() => (row.dataset.state = module.state));
  return row;
}

/** What the row shows beyond its first line, and what waits in the details. */
function sortAccessibles(module) {
  const inLine = [module.value, module.status, module.target?.writable && module.target];
  const rest = [...module.parameters.values(), ...module.commands.values()].filter(
    (item) => !inLine.includes(item) && item !== runCommand(module),
  );
  const isLink = module.properties.interface_classes?.includes("Communicator");
  const isFolded = (item) => isLink || item.group || item.advanced || item.name === "pollinterval";
  return [rest.filter((item) => !isFolded(item)), rest.filter(isFolded)];
}

function statusLabel(module) {
  const [name, text] = [el("b"), el("span")];
  const label = el("p", { class: "status" }, name, " ", text);
  module.watchState(() => {
    setText(name, STATE_NAMES[module.state]);
    setText(text, module.statusText);
    label.title = module.statusText;
  });
  return label;
}

function valueLabel(parameter) {
  const { datainfo } = parameter;
  const reading = el("span", { class: "reading" });
  const unit = el("span", { class: "unit" }, unitOf(datainfo));
  const label = el("p", { class: "value", "data-type": datainfo.type }, reading, unit);
  const on = switchValues(datainfo)?.on;
  parameter.watch(() => {
    setText(reading, parameter.error ? UNKNOWN : format(datainfo, parameter.value));
    label.classList.toggle("on", on !== undefined && parameter.value === on);
  });
  return label;
}

function accessibleView(item) {
  if (item.datainfo.type === "command") return el("div", { class: "item" }, commandControl(item));
  const name = el("span", { class: "name", title: item.description }, item.label);
  const view = item.writable ? parameterControl(item) : fact(item);
  return el("div", { class: "item", "data-parameter": item.name }, name, view);
}

function fact(parameter) {
  const text = el("span", { class: "fact" });
  parameter.watch(() => {
    const { error, datainfo, value } = parameter;
    setText(text, error ? UNKNOWN : formatWithUnit(datainfo, value) || "none");
    text.title = error ?? "";
  });
  return text;
}

// Built at the first click, as a large node has thousands of these controls.
function detailsButton(module, items) {
  let details;
  const button = iconButton("more", `Details of ${module.name}`, () => {
    if (details) details.hidden = !details.hidden;
    else button.closest(".module").append((details = detailsView(module, items)));
    button.setAttribute("aria-expanded", !details.hidden);
  });
  button.setAttribute("aria-expanded", "false");
  return button;
}

function detailsView(module, items) {
  const status = el("p", { class: "full-status" });
  module.watchState(() => setText(status, module.statusText));
  const properties = Object.entries(module.properties)
    .filter(([key, value]) => key !== "description" && typeof value === "string" && value)
    .map(([key, value]) => `${key.replace(/^_/, "")}: ${value}`);
  return el(
    "div",
    { class: "details" },
    el("p", {}, module.description),
    status,
    ...items.map((item) =>
      el("div", { class: "entry" }, accessibleView(item), el("p", {}, item.description)),
    ),
    el("p", { class: "properties" }, properties.join("  ·  ")),
  );
}
