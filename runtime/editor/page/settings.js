/** The form for the diagram as a whole, which shows while nothing is selected. */

import { ask } from "./dialogs.js";
import { button, h } from "./dom.js";
import { fault, section, settingRow, textInput } from "./fields.js";
import { offers } from "./palette.js";
import { edit, isLocked, store } from "./store.js";

/** @import {Described, Setting} from "./types.js" */

/**
 * Where a parameter's value comes from, if that is not its default.
 * @param {Setting} setting
 */
function origin({ name, path }) {
  const { given } = store.state;
  if (Object.hasOwn(given, name)) return `The parent overrides it with ${given[name]}.`;
  if (path[0] === "cases") return `As the case ${path[1]} sets it.`;
  return path[2] === "simulated" ? "As it is while there is no recording." : "";
}

/**
 * A row whose name can be changed, and which can be taken away.
 * @param {string} part
 * @param {Setting} setting
 */
function namedRow(part, setting) {
  const { name } = setting;
  const retitle = (/** @type {string} */ text) =>
    edit({ do: "retitle", section: part, old: name, name: text.trim() });
  const discard = () => edit({ do: "discard", section: part, name });
  return settingRow(setting, {
    // Without the name, so that its value can be typed while it is being renamed.
    id: part,
    label: textInput(name, retitle, { class: "bare", "aria-label": `the name of ${name}` }),
    extra: !isLocked() && button("×", discard, { title: `Remove ${name}` }),
    note: part === "params" ? origin(setting) : "",
    problems: store.state.problems.filter(
      (problem) => problem.section === part && problem.name === name,
    ),
  });
}

/**
 * A named row, and the rows of its other keys, which fold away.
 * @param {string} part
 * @param {Described} entry
 */
function describedRows(part, entry) {
  const given = entry.keys.filter((key) => key.text).map((key) => `${key.name} ${key.text}`);
  const summary = given.join(", ") || entry.keys.map((key) => key.name).join(", ");
  const rows = entry.keys.map((key) =>
    settingRow({ ...key, name: `${key.name} of ${entry.name}` }, { label: key.name }),
  );
  return [
    namedRow(part, entry),
    rows.length > 0 &&
      h(
        "details",
        { class: "keys", "data-id": `keys of ${entry.name}` },
        h("summary", {}, summary),
        ...rows,
      ),
  ];
}

/**
 * @param {string} part
 * @param {string} noun
 * @param {string} [example] That of its value, if it has one.
 */
function adder(part, noun, example) {
  const add = async () => {
    const name = h("input", { required: true, autocomplete: "off" });
    const value = h("input", { placeholder: example, autocomplete: "off" });
    const rows = [h("label", {}, "Name", name), example && h("label", {}, "Value", value)];
    if (await ask(`A new ${noun}`, rows, ["Add"]))
      edit({ do: "create", section: part, name: name.value.trim(), text: value.value });
  };
  return !isLocked() && h("p", { class: "buttons" }, button(`Add a ${noun}`, add));
}

export function settingsForm() {
  const { diagram, problems, columns, file, items, case: chosen } = store.state;
  if (!diagram) return [h("p", { class: "quiet" }, "The YAML cannot be read.")];
  const about = (/** @type {string} */ key) =>
    problems.filter((problem) => problem.section === key);
  const [recording, ...options] = diagram.reading;
  const outputs = Object.values(items).filter((item) => item.kind === "output");
  const doc = "A file in the diagram's folder. Add an input for each signal to take from it.";
  const dropCase = () => edit({ do: "discard", section: "cases", name: chosen });
  return [
    h("header", {}, h("b", {}, file), h("span", { class: "quiet" }, "diagram")),
    section(
      "Diagram",
      true,
      ...diagram.settings.map((one) =>
        settingRow(one, { doc: "", placeholder: one.doc, problems: about(one.name) }),
      ),
    ),
    section(
      "Parameters",
      true,
      ...diagram.params.flatMap((one) => describedRows("params", one)),
      adder("params", "parameter", "0.1"),
    ),
    section(
      "Requirements",
      diagram.requirements.length > 0,
      ...diagram.requirements.flatMap((one) => describedRows("requirements", one)),
      adder("requirements", "requirement", `${diagram.metrics[0] ?? "overshoot"} < 10`),
    ),
    section(
      "Solver",
      false,
      ...about("solver").map(fault),
      ...diagram.solver.map((one) => settingRow(one)),
    ),
    section(
      "Recording",
      recording.text !== "",
      settingRow(recording, { doc, offered: offers.recordings, problems: about("data") }),
      ...diagram.map.map((one) => settingRow(one, { offered: columns, placeholder: "its column" })),
      columns.length > 0 &&
        h("p", { class: "quiet" }, `Its columns: ${columns.slice(0, 60).join(", ")}`),
      section("How to read it", false, ...options.map((one) => settingRow(one))),
    ),
    section(
      "Plots",
      false,
      ...diagram.plots.map((one) => namedRow("plots", one)),
      adder(
        "plots",
        "panel",
        `[${outputs
          .slice(0, 2)
          .map((item) => item.name)
          .join(", ")}]`,
      ),
    ),
    section(
      "Cases",
      false,
      h("p", { class: "quiet" }, "A case overrides parameters. Choose one in the toolbar."),
      ...about("cases").map(fault),
      adder("cases", "case"),
      diagram.cases.includes(chosen ?? "") && !isLocked() && button(`Remove ${chosen}`, dropCase),
    ),
  ];
}
