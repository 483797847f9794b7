// Building the page. Strings become text nodes, so nothing from a config or a board is markup.

/** An element. An attribute that is false or undefined is left out, and `onclick` is a listener. */
export function el(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value !== undefined) {
      element.setAttribute(name, value === true ? "" : value);
    }
  }
  element.append(...children.filter(Boolean));
  return element;
}

export const byId = (id) => document.getElementById(id);

/** Leaves equal text alone, which spares a layout and keeps a selection. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function iconButton(icon, label, onclick) {
  const attributes = { class: `icon ${icon}`, "aria-label": label, title: label };
  return el("button", { type: "button", onclick, ...attributes });
}

/** Call `listener(true or false)` whenever the element comes into view or leaves it. */
export function watchInView(element, listener) {
  new IntersectionObserver((changes) => listener(changes.at(-1).isIntersecting)).observe(element);
}

export async function getJson(path, query = {}) {
  const url = `${path}?${new URLSearchParams(query)}`;
  const response = await fetch(url, { signal: AbortSignal.timeout(30_000) });
  if (!response.ok) throw new Error((await response.text()).slice(0, 300));
  return response.json();
}
