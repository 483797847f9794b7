// Input fields for a datainfo: `element`, `show(value)`, and `read()`, which throws on bad input.

import { choices, isNumeric, limits, parseNumber, toNumber, unitOf } from "./datatypes.js";
import { el } from "./dom.js";

const MAX_TEXT = 10_000;

export function editor(datainfo, label) {
  if (choices(datainfo)) return choiceEditor(datainfo, label);
  if (isNumeric(datainfo)) return numberEditor(datainfo, label);
  if (datainfo.type === "tuple") return tupleEditor(datainfo, label);
  if (datainfo.type === "struct") return structEditor(datainfo, label);
  if (datainfo.type === "string") return textEditor(label, { placeholder: "text" }, String, String);
  return textEditor(label, { placeholder: "JSON" }, JSON.stringify, parseJson);
}

function textEditor(label, attributes, toText, fromText) {
  const input = el("input", {
    type: "text",
    "aria-label": label,
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: "false",
    maxlength: MAX_TEXT,
    ...attributes,
  });
  return {
    element: input,
    isBlank: () => input.value === "",
    read: () => fromText(input.value),
    show(value) {
      const text = value === undefined ? "" : toText(value);
      if (input.value !== text) input.value = text;
    },
  };
}

// Not type="number": browsers drop a comma from that, so that 1,5 would set 15.
function numberEditor(datainfo, label) {
  const attributes = {
    class: "number",
    placeholder: "number",
    title: limits(datainfo) || undefined,
  };
  // Not by fmtstr: pressing Set would then send the rounded number.
  const toText = (value) => `${toNumber(datainfo, value)}`;
  const field = textEditor(label, attributes, toText, (text) => parseNumber(datainfo, text));
  const unit = unitOf(datainfo) && el("span", { class: "unit" }, unitOf(datainfo));
  return { ...field, element: el("span", { class: "with-unit" }, field.element, unit) };
}

function choiceEditor(datainfo, label) {
  const pairs = choices(datainfo);
  const options = pairs.map(([name]) => el("option", { value: name }, name));
  const select = el("select", { "aria-label": label }, ...options);
  select.selectedIndex = -1;
  return {
    element: select,
    isBlank: () => select.selectedIndex < 0,
    read() {
      if (select.selectedIndex < 0) throw new Error("choose one from the list");
      return pairs[select.selectedIndex][1];
    },
    show(value) {
      select.selectedIndex = pairs.findIndex((pair) => pair[1] === value);
    },
  };
}

function tupleEditor({ members }, label) {
  const parts = members.map((member, i) => editor(member, `${label} ${i + 1}`));
  return {
    element: el("span", { class: "parts" }, ...parts.map((part) => part.element)),
    isBlank: () => parts.every((part) => part.isBlank()),
    read: () => parts.map((part) => part.read()),
    show: (value) => parts.forEach((part, i) => part.show(value?.[i])),
  };
}

function structEditor({ members, optional = [] }, label) {
  const parts = Object.keys(members).map((key) => [key, editor(members[key], `${label} ${key}`)]);
  const labelled = parts.map(([key, part]) => el("label", {}, key, part.element));
  const isGiven = ([key, part]) => !(optional.includes(key) && part.isBlank());
  return {
    element: el("span", { class: "parts" }, ...labelled),
    isBlank: () => parts.every(([, part]) => part.isBlank()),
    read: () => Object.fromEntries(parts.filter(isGiven).map(([key, part]) => [key, part.read()])),
    show: (value) => parts.forEach(([key, part]) => part.show(value?.[key])),
  };
}

function parseJson(text) {
  try {
    return JSON.parse(text);
  } catch {
    throw new Error("type JSON, like [1, 2, 3]");
  }
}
