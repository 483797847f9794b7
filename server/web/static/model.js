// The modules of a description, with their latest values.

const changed = new Set();

function repaint() {
  const parameters = [...changed];
  changed.clear();
  for (const paint of parameters.flatMap(({ painters }) => [...painters])) {
    try {
      paint();
    } catch (error) {
      reportError(error); // one odd value must not leave the others stale
    }
  }
}

class Accessible {
  constructor(module, name, body) {
    this.module = module;
    this.name = name;
    this.specifier = `${module.name}:${name}`;
    this.label = name.replace(/^_/, "");
    this.fullLabel = `${module.name} ${this.label}`;
    this.description = body.description ?? "";
    this.datainfo = body.datainfo;
    this.group = body.group;
    this.advanced = (body.visibility ?? "user") !== "user";
  }
}

class Parameter extends Accessible {
  painters = new Set();
  /** These hear of each update at once. */
  listeners = new Set();

  constructor(module, name, body) {
    super(module, name, body);
    this.writable = body.readonly === false;
    this.value = body.constant;
    this.error = this.value === undefined ? "not read yet" : undefined;
  }

  update({ value, error, time }) {
    Object.assign(this, { value, error, time });
    for (const listener of this.listeners) listener();
    if (!changed.size) requestAnimationFrame(repaint);
    changed.add(this);
  }

  /** Call `paint` now and after changes, at most once for each frame. */
  watch(paint) {
    this.painters.add(paint);
    paint();
  }
}

const STATES = ["disabled", "idle", "warn", "busy", "error"];

export class Module {
  parameters = new Map();
  commands = new Map();

  constructor(name, { accessibles, ...properties }) {
    this.name = name;
    this.properties = properties;
    this.description = properties.description ?? "";
    this.board = properties._board ?? "";
    for (const [key, body] of Object.entries(accessibles)) {
      if (body.datainfo.type === "command") this.commands.set(key, new Accessible(this, key, body));
      else this.parameters.set(key, new Parameter(this, key, body));
    }
    this.value = this.parameters.get("value");
    this.target = this.parameters.get("target");
    this.status = this.parameters.get("status");
    this.isLink = (properties.interface_classes ?? []).includes("Communicator");
    this.isSimulator = this.commands.has("_inject");
  }

  /** One of STATES, by the hundreds of the status code. */
  get state() {
    if (!this.status) return this.value?.error ? "error" : "idle";
    if (this.status.error) return "error";
    return STATES[Math.floor(this.status.value[0] / 100)] ?? "error";
  }

  get statusText() {
    if (!this.status) return this.value?.error ?? "";
    return this.status.error ?? this.status.value[1];
  }

  watchState(paint) {
    const source = this.status ?? this.value;
    if (source) source.watch(paint);
    else paint();
  }
}
