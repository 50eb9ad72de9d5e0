"""The report's style sheet and script. Neither holds anything of the user's."""

STYLE = """
* { box-sizing: border-box; }
body { margin: 0 auto; max-width: 1280px; padding: 32px 28px 56px; background: #fff; color: #1f2733;
  font: 14px/1.5 system-ui, "Segoe UI", Helvetica, Arial, sans-serif; overflow-wrap: break-word; }
h1 { margin: 0 0 6px; font-size: 26px; line-height: 1.25; }
h2 { margin: 36px 0 12px; padding-bottom: 5px; border-bottom: 1px solid #d9dee6; font-size: 19px; }
h3 { margin: 26px 0 6px; font-size: 15px; }
.row h3 { margin-top: 0; }
p { margin: 0 0 10px; max-width: 62em; color: #566173; }
nav a { margin-right: 20px; color: #2f6fad; text-decoration: none; }
nav a:hover { text-decoration: underline; }
.drawing { overflow-x: auto; text-align: center; }
.drawing svg { max-width: 100%; height: auto; }
.row { display: flex; flex-wrap: wrap; align-items: flex-start; gap: 14px 40px; max-width: 100%;
  margin-bottom: 12px; overflow-x: auto; }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; }
th, td { padding: 4px 10px; border-bottom: 1px solid #e8ebf0; text-align: left; }
th { border-bottom-color: #aab3c0; background: #f5f7fa; font-weight: 600; }
.figure { text-align: right; white-space: nowrap; }
.warning { max-width: 62em; padding: 8px 14px; border-left: 3px solid #c4601c;
  background: #fdf3ea; }
.warning ul { margin: 4px 0 0; padding-left: 18px; }
.cases { position: sticky; top: 0; z-index: 2000; display: flex; flex-wrap: wrap; gap: 8px;
  align-items: center; padding: 8px 0; background: #fff; }
.cases button { padding: 4px 16px; border: 1px solid #aab3c0; border-radius: 4px; background: #fff;
  color: inherit; font: inherit; cursor: pointer; }
.cases button[aria-pressed=true] { border-color: #2f6fad; background: #2f6fad; color: #fff; }
.charts { display: grid; grid-template-columns: repeat(6, minmax(0, 1fr)); gap: 12px; }
figure { grid-column: span 6; margin: 0; padding: 8px 4px 2px; border: 1px solid #e1e5ec;
  border-radius: 6px; break-inside: avoid; }
figcaption { display: flex; flex-wrap: wrap; justify-content: space-between; gap: 0 12px;
  padding: 0 10px; font-size: 13px; }
figcaption b { min-width: 0; font-weight: 600; }
figcaption span { color: #6b7686; font-size: 12px; }
.plot { height: 270px; }
.plot.map { height: 560px; }
.plot .modebar-container { top: -24px !important; opacity: 0; }
figure:hover .modebar-container, figure:focus-within .modebar-container { opacity: 1; }
figure:hover figcaption span { visibility: hidden; }
@media (min-width: 900px) {
  .across2 { grid-column: span 3; }
  .across3 { grid-column: span 2; }
  .across3 .plot { height: 190px; }
}
dl { display: grid; grid-template-columns: max-content minmax(0, 1fr); gap: 3px 24px; }
dt { color: #566173; }
dd { margin: 0; }
"""

SCRIPT = """
"use strict";
const { arrays, charts } = JSON.parse(document.getElementById("data").textContent);
const numbers = (n) =>
  new Float64Array(Uint8Array.from(atob(arrays[n]), (c) => c.charCodeAt(0)).buffer);
const config = {
  responsive: true, displaylogo: false, showTips: false,
  modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "resetScale2d", "toImage"]],
};

function traces(one, index, all) {
  const { name, colour: color } = one;
  const base = { name, x: numbers(one.x), y: numbers(one.y), mode: "lines", legendgroup: name };
  const quiet = { ...base, hoverinfo: "skip", showlegend: false };
  const edge = { ...quiet, line: { color: "#566173", width: 0.7 } };
  switch (one.style) {
    case "band": return [
      edge, { ...edge, y: numbers(one.top), fill: "tonexty", fillcolor: color + "30" },
    ];
    case "limit": return { ...quiet, showlegend: all[index - 1].style !== "limit",
      line: { color: "#1f2733", width: 1, dash: "dash", shape: "hv" } };
    case "truth": return { ...base, line: { color: "#1f2733", width: 1.2 } };
    case "bars": return { ...base, type: "bar", marker: { color } };
    case "dots": return { ...base, mode: "markers", marker: { color, size: 3 } };
    case "marks":
      return { ...base, mode: "markers", marker: { color, size: 10, symbol: "triangle-up" } };
    default: return { ...base, line: { color, width: 1 } };
  }
}

function axis(text, log) {
  return {
    title: { text, standoff: 6 }, type: log ? "log" : "linear", automargin: true,
    gridcolor: "#edf0f4", zerolinecolor: "#d3d9e2", showline: true, linecolor: "#aab3c0",
    exponentformat: "e", minexponent: 4, hoverformat: ".6~g",
    minorloglabels: "none", ticks: "outside", ticklen: 3, tickcolor: "#aab3c0",
  };
}

async function draw(plot) {
  const chart = charts[plot.dataset.chart];
  const [xaxis, yaxis] = ["x", "y"].map((key) => axis(chart[key], chart.log.includes(key)));
  if (chart.limits) yaxis.range = chart.log ? chart.limits.map(Math.log10) : chart.limits;
  const cloud = chart.toScale || chart.x !== "t (s)" && chart.traces[0]?.style === "dots";
  if (chart.toScale) {
    yaxis.scaleanchor = "x";
    plot.classList.add("map");
  }
  await Plotly.newPlot(plot, chart.traces.flatMap(traces), {
    xaxis, yaxis, showlegend: chart.legend, hovermode: cloud ? "closest" : "x unified",
    hoverlabel: { namelength: -1 }, margin: { l: 58, r: 16, t: chart.legend ? 24 : 8, b: 40 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: "#3b4656" },
  }, config);
  if (chart.x === "t (s)") {
    plot.classList.add("timed");
    plot.on("plotly_relayout", (change) => follow(plot, change));
  }
}

// The plots of a case zoom together in time.
let following = false;
async function follow(plot, change) {
  if (following || !Object.keys(change).some((key) => key.startsWith("xaxis."))) return;
  const { autorange, range } = plot.layout.xaxis;
  const others = [...plot.closest(".case").querySelectorAll(".timed")].filter((x) => x !== plot);
  following = true;
  const view = () => (autorange ? { "xaxis.autorange": true } : { "xaxis.range": [...range] });
  await Promise.allSettled(others.map((other) => Plotly.relayout(other, view())));
  following = false;
}

const cases = [...document.querySelectorAll(".case")];
const buttons = [...document.querySelectorAll(".cases button")];
async function show(chosen) {
  cases.forEach((one, n) => { one.hidden = n !== chosen; });
  buttons.forEach((one, n) => one.setAttribute("aria-pressed", n === chosen));
  for (const plot of cases[chosen].querySelectorAll(".plot")) {
    // A hidden plot has no size, so each waits until its case is shown.
    if (cases[chosen].hidden) return;
    if (plot.data) Plotly.Plots.resize(plot);
    else await draw(plot);
    await new Promise((resume) => setTimeout(resume));
  }
}
buttons.forEach((button, n) => button.addEventListener("click", () => show(n)));
show(0);
"""
