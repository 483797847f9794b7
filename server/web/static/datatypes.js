// SECoP values as people read and type them.

export const UNKNOWN = "—";
const MAX_ITEMS = 20;
const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

export const isNumeric = ({ type }) => ["double", "int", "scaled"].includes(type);

/** The pairs of name and value of an enum or a bool, and otherwise undefined. */
export function choices({ type, members }) {
  if (type === "bool")
    return [
      ["false", false],
      ["true", true],
    ];
  return type === "enum" ? Object.entries(members).sort((a, b) => a[1] - b[1]) : undefined;
}

/** The values for off and on, if those are all that there is to choose. */
export function switchValues({ type, members }) {
  if (type === "bool") return { off: false, on: true };
  const names = type === "enum" ? Object.keys(members).sort().join() : "";
  return names === "off,on" ? members : undefined;
}

/** A number in its unit, for a value that is numeric, an enum or a bool. */
export function toNumber({ type, scale }, value) {
  return type === "scaled" ? round(value * scale, 15) : Number(value);
}

export function unitOf({ unit }) {
  return unit ?? "";
}

export function format(datainfo, value) {
  const { type, members } = datainfo;
  if (isNumeric(datainfo)) return formatNumber(datainfo, toNumber(datainfo, value));
  if (type === "enum")
    return choices(datainfo).find((pair) => pair[1] === value)?.[0] ?? `${value}`;
  if (type === "blob") return `${atob(value).length} bytes`;
  if (type === "tuple") return value.map((item, i) => formatWithUnit(members[i], item)).join(", ");
  if (type === "array") {
    const items = value.slice(0, MAX_ITEMS).map((item) => formatWithUnit(members, item));
    return `[${items.join(", ")}${value.length > MAX_ITEMS ? `, … ${value.length} in all` : ""}]`;
  }
  if (type === "struct") {
    const show = ([name, item]) => `${name}: ${formatWithUnit(members[name], item)}`;
    return Object.entries(value).map(show).join(", ");
  }
  return typeof value === "string" ? value : JSON.stringify(value);
}

export function formatWithUnit(datainfo, value) {
  return `${format(datainfo, value)} ${unitOf(datainfo)}`.trimEnd();
}

export function formatNumber({ type, fmtstr, scale }, number) {
  // JavaScript has rounded a larger one, and its last digits would be wrong.
  if (type === "int") return Number.isSafeInteger(number) ? `${number}` : number.toExponential(12);
  const usual = type === "scaled" ? `%.${Math.max(0, -Math.floor(Math.log10(scale)))}f` : "%.6g";
  const [, digits = 6, style = "g"] = /^%\.(\d\d?)([efg])$/.exec(fmtstr ?? usual) ?? [];
  if (style === "f") return number.toFixed(digits);
  if (style === "e") return number.toExponential(digits);
  const rounded = round(number, Math.max(digits, 1));
  const size = Math.abs(rounded);
  return size && (size < 1e-4 || size >= 10 ** digits) ? rounded.toExponential() : `${rounded}`;
}

/** Strict, as Number() takes an empty field for 0. The node checks the limits. */
export function parseNumber({ type, scale }, text) {
  const number = DECIMAL.test(text.trim()) ? Number(text) : NaN;
  if (!Number.isFinite(number)) throw new Error("type a number, like 12 or 0.5");
  if (type === "int" && !Number.isSafeInteger(number)) throw new Error("type a whole number");
  return type === "scaled" ? Math.round(number / scale) : number;
}

/** Such as "0 to 20 W", or "" for a number without both limits. */
export function limits(datainfo) {
  const { min, max } = datainfo;
  if (min === undefined || max === undefined) return "";
  return `${toNumber(datainfo, min)} to ${toNumber(datainfo, max)} ${unitOf(datainfo)}`.trimEnd();
}

function round(number, digits) {
  return Number(number.toPrecision(digits));
}
