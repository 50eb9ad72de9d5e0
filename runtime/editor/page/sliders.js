/** A slider for each parameter that is one number. The value goes into the file when it is let go. */

import { byId, h, patch } from "./dom.js";
import { rehearse, replot, runs } from "./runs.js";
import { edit, store, subscribe } from "./store.js";

/** @import {Parameter, Slider} from "./types.js" */

const STEPS = 400;
/** @type {Map<string, Slider>} The ends stay for as long as the value is between them. */
const ranges = new Map();
let root = "";

/**
 * @param {Slider} range
 * @param {number} position
 */
function valueAt({ low, high, log, whole, choices }, position) {
  const value = log
    ? low * (high / low) ** (position / STEPS)
    : low + ((high - low) * position) / STEPS;
  if (choices.length)
    return `${choices.reduce((a, b) => (Math.abs(b - value) < Math.abs(a - value) ? b : a))}`;
  if (whole) return `${Math.min(Math.max(Math.round(value), Math.ceil(low)), Math.floor(high))}`;
  const spans = Math.max(Math.abs(low), Math.abs(high)) / (high - low);
  const digits = Math.min(15, 3 + Math.max(0, Math.floor(Math.log10(spans))));
  return `${Math.min(Math.max(Number(value.toPrecision(digits)), low), high)}`;
}

/**
 * @param {Slider} range
 * @param {number} value
 */
function positionOf({ low, high, log }, value) {
  return (
    STEPS * (log ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low))
  );
}

/**
 * @param {string} name
 * @param {string} text
 */
function slide(name, text) {
  const continuing = runs.sliding;
  Object.assign(runs, { sliding: true, values: { ...runs.values, [name]: text } });
  replot(continuing);
  show();
}

/**
 * A shipped diagram cannot be changed, so there the value stays with the slider.
 * @param {Parameter} parameter
 * @param {string} text
 */
async function commit({ name, path }, text) {
  if (text !== runs.values[name]) slide(name, text);
  if (!store.state.rootReadOnly) {
    await edit({ do: "assign", path, text, outermost: true });
    if (runs.values[name] !== text) return;
    delete runs.values[name];
    replot(true);
  }
  runs.sliding = false;
  show();
}

/**
 * @param {Parameter} parameter
 * @param {Slider} slider
 */
function row(parameter, slider) {
  const { name, doc, text, unit } = parameter;
  const tried = Object.hasOwn(runs.values, name) ? runs.values[name] : null;
  const value = tried === null || Number.isNaN(Number(tried)) ? slider.value : Number(tried);
  const known = ranges.get(name);
  const holds = known?.bounds === slider.bounds && known.low <= slider.value;
  const range = holds && slider.value <= known.high ? known : slider;
  ranges.set(name, range);
  return h(
    "label",
    { class: "slider", "data-id": name, title: doc },
    h("span", {}, unit ? `${name} (${unit})` : name),
    h("input", {
      type: "range",
      max: STEPS,
      value: Math.round(positionOf(range, value)),
      "aria-label": `slide ${name}`,
      onpointerenter: () => rehearse(name, valueAt(range, positionOf(range, value) + 2)),
      oninput: (event) => slide(name, valueAt(range, Number(event.target.value))),
      onchange: (event) =>
        commit(parameter, runs.values[name] ?? valueAt(range, Number(event.target.value))),
    }),
    h("input", {
      value: tried ?? text,
      "aria-label": `value of ${name}`,
      onchange: (event) =>
        event.target.value.trim() && commit(parameter, event.target.value.trim()),
    }),
  );
}

function show() {
  const params = store.state.outermost?.params ?? [];
  if (root !== store.state.root) [root, runs.values] = [store.state.root, {}];
  const rows = params.flatMap((parameter) =>
    parameter.slider ? [row(parameter, parameter.slider)] : [],
  );
  byId("sliders").hidden = !rows.length;
  patch(byId("sliders"), ...rows);
}

subscribe(show);
