/**
 * What the server sends; see app/editing.
 *
 * @typedef {[number, number]} Point
 * @typedef {[string, string]} Port An item's key, and the name of one of its ports.
 * @typedef {{text: string, role: string, x: number, y: number}} Lettering
 * @typedef {{port: string, output: boolean, x: number, y: number, gate: Point, tag: Point | null}} Pin
 * @typedef {{key: string, shape: string, colours: [string, string], width: number, height: number,
 *   x: number, y: number, flipped: boolean, heavy: boolean, texts: Lettering[], strokes: Point[][],
 *   pins: Pin[], room: [number, number, number, number][]}} Figure
 * @typedef {{tail: Port, head: Port, signal: string, points: Point[], branches: boolean,
 *   feedback: boolean, heavy: boolean}} Wire
 * @typedef {{kind: string, name: string, type: string, path: string[], values: Record<string, string>,
 *   borrowed: string[], anchor: string, signals: Record<string, string>, inputs: string[],
 *   spareInputs: string[], spareOutputs: string[]}} Item
 * @typedef {{name: string, doc: string, default: string, choices: string[], required: boolean}} Declared
 * @typedef {{doc: string, fields: Declared[], ports: Record<string, string>}} Type
 * @typedef {{name: string, path: string[], text: string, doc: string, choices: string[]}} Setting
 * @typedef {{value: number, low: number, high: number, whole: boolean, log: boolean,
 *   choices: number[], bounds: string}} Slider `bounds` changes when the declared ones do.
 * @typedef {Setting & {keys: Setting[]}} Described `keys` are what it declares beside its value.
 * @typedef {Described & {slider: Slider | null, unit: string}} Parameter
 * @typedef {{settings: Setting[], solver: Setting[], reading: Setting[], map: Setting[],
 *   plots: Setting[], params: Parameter[], requirements: Described[], cases: string[],
 *   metrics: string[]}} Diagram
 * @typedef {{message: string, file: string, line: number, here: boolean, block: string[], item: string,
 *   field: string, section: string, name: string, warning: boolean}} Problem
 * @typedef {{revision: number, root: string, file: string, text: string, trail: string[],
 *   readOnly: boolean, rootReadOnly: boolean, dirty: boolean, stale: boolean, conflicts: string[], recovered: boolean,
 *   canUndo: boolean, canRedo: boolean, case: string | null, columns: string[], figures: Figure[],
 *   wires: Wire[], lines: Record<string, [number, number]>, problems: Problem[],
 *   items: Record<string, Item>, types: Record<string, Type>, diagram: Diagram | null,
 *   outermost: Diagram | null, given: Record<string, string>, build: number, made?: string[]}} State
 * @typedef {{name: string, kind: string, family: string, summary: string, colour: string,
 *   aliases: string}} Offer
 * @typedef {{name: string, x: string, y: string, style: string, role: string,
 *   colour: number}} Curve
 * @typedef {{title: string, probe: string, isPath: boolean, limits: Point | null, curves: Curve[]}} Chart
 * @typedef {string | {heads: string[], rows: string[][]}} Shown
 * @typedef {{shown: Shown[], warnings: string[], values?: Record<string, string>, page?: string}} Answer
 * @typedef {Answer & {charts: Chart[], span: Point, seconds: number, failure: string}} Plotted
 * @typedef {{do: string} & Record<string, unknown>} Step
 */
export {};
