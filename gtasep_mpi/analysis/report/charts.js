// The explorer's charts: drawing one with Plotly, and saving it as SVG or CSV.
//
// A chart has `traces`, the axes `x` and `y`, and any more of a Plotly layout in `layout`. `what`
// and `where` name its content and its point, `remarks` say what else a reader must know of it, and
// `rows` gives its numbers. `clicked` is told of a point that is clicked, and `hidden` of a curve
// whose name in the legend is.
"use strict";
const charts = (() => {
  const COLUMN = 325; // 86 mm in pixels, as wide as the column of a journal
  const FONT = 10.67; // 8 points
  const FAMILY = "Helvetica, Arial, sans-serif";
  const LETTERS = 50; // in a line of a saved title
  const MOST_CELLS = 20000; // that are saved as shapes; more stay one picture
  const LINE = 14; // of a saved title, in pixels
  const DOUBLE_CLICK = 400; // milliseconds
  const AXES = ["xaxis", "yaxis"];
  const options = { responsive: true, displayModeBar: false, doubleClick: false, doubleClickDelay: DOUBLE_CLICK, showTips: false };
  const setting = () => document.getElementById("explorer").dataset.setting;
  // By the id of a chart: the ranges to which the reader has zoomed, and the axes that they are of.
  const zooms = new Map();
  const axesOf = ({ x, y }) => [x.title, x.type, y.title, y.type].join();

  function layoutOf({ x, y, layout, traces }) {
    const axis = ({ title, ...more }) => ({
      title: { text: title, standoff: 6 }, automargin: true, exponentformat: "power", zeroline: false,
      showline: true, mirror: true, ticks: "outside", ticklen: 3, ...more,
    });
    // Plotly writes a zoom into the ranges that it is given.
    return {
      xaxis: axis(structuredClone(x)), yaxis: axis(structuredClone(y)), margin: { l: 50, r: 14, t: 12, b: 40 },
      showlegend: traces.some((trace) => trace.showlegend),
      legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal", itemdoubleclick: false },
      // On a touch screen, a drag must scroll the page.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
      hovermode: "closest", hoverdistance: -1,
      ...layout,
    };
  }

  // Plotly would embed a heat map as pixels. Its x and y are the edges of the cells.
  function asShapes(trace) {
    if (trace.type !== "heatmap" || trace.x.length * trace.y.length > MOST_CELLS) return trace;
    const { x, y } = trace;
    const cells = trace.z.flatMap((line, j) => line.map((value, i) => ({ i, j, value })))
      .filter(({ value }) => value !== null);
    const colours = { color: cells.map(({ value }) => value), coloraxis: "coloraxis" };
    return {
      type: "bar", showlegend: false, marker: { ...colours, line: { ...colours, width: 0.4 } },
      x: cells.map(({ i }) => (x[i] + x[i + 1]) / 2), width: cells.map(({ i }) => x[i + 1] - x[i]),
      base: cells.map(({ j }) => y[j]), y: cells.map(({ j }) => y[j + 1] - y[j]),
    };
  }

  function titleLines(chart) {
    const title = [setting(), chart.where.join(", "), ...chart.remarks].filter(Boolean).join("; ");
    const lines = [];
    for (const word of title.split(/(?<!=) (?!=)/)) {
      if (lines.length && lines.at(-1).length + word.length < LETTERS) lines.push(`${lines.pop()} ${word}`);
      else lines.push(word);
    }
    return lines;
  }

  // Each line is a text of its own, as some programs set the lines of Plotly's titles on top of each other.
  function withTitle(svg, lines) {
    const drawing = new DOMParser().parseFromString(svg, "image/svg+xml").documentElement;
    lines.forEach((line, at) => {
      const text = drawing.appendChild(document.createElementNS(drawing.namespaceURI, "text"));
      const place = { x: COLUMN / 2, y: LINE * (at + 1), "text-anchor": "middle" };
      for (const entry of Object.entries({ ...place, "font-size": FONT, "font-family": FAMILY })) text.setAttribute(...entry);
      text.textContent = line;
    });
    return new XMLSerializer().serializeToString(drawing);
  }

  async function svgOf(chart, shown) {
    const lines = titleLines(chart);
    const layout = layoutOf(chart);
    const names = chart.traces.filter((trace) => trace.showlegend).map((trace) => trace.name);
    const inARow = names.some((name) => name.length > 18) ? 1 : 2;
    const legend = names.length ? 8 + 19 * Math.ceil(names.length / inARow) : 0;
    const top = LINE * lines.length + 12;
    for (const name of AXES) layout[name].range = shown.layout[name].range; // as zoomed
    Object.assign(layout, {
      font: { size: FONT, family: FAMILY, color: "black" },
      margin: { l: 40, r: 10, t: top, b: 36 + legend },
      legend: { orientation: "h", x: 0, yref: "container", y: 0, yanchor: "bottom", maxheight: legend + 20, traceorder: "normal" },
    });
    const data = chart.traces.filter((trace) => trace.meta !== "on screen").map(asShapes);
    const size = { width: COLUMN, height: 230 + top + legend };
    const address = await Plotly.toImage({ data, layout }, { format: "svg", ...size });
    return withTitle(decodeURIComponent(address.slice(address.indexOf(",") + 1)), lines);
  }

  function csvOf(chart) {
    const rows = chart.rows();
    const names = Object.keys(rows[0] ?? {});
    const about = `"${[setting(), ...chart.remarks].filter(Boolean).join("; ").replaceAll('"', '""')}"`;
    const lines = rows.map((row) => [...names.map((name) => (Number.isNaN(row[name]) ? "" : row[name] ?? "")), about]);
    return [[...names, names.includes("about") ? "its about" : "about"], ...lines].map((line) => `${line.join(",")}\n`).join("");
  }

  function listen(id, shown, chart) {
    const on = (event, listener) => {
      shown.removeAllListeners(`plotly_${event}`);
      shown.on(`plotly_${event}`, listener);
    };
    on("relayout", (change) => {
      if (!Object.keys(change).some((key) => key.includes(".range["))) return;
      zooms.set(id, { axes: axesOf(chart), ranges: AXES.map((name) => [...shown.layout[name].range]) });
    });
    // While a chart is zoomed, a click may be the first half of the double click that zooms out.
    on("click", ({ points }) => {
      const choose = () => chart.clicked?.(points[0].customdata);
      if (performance.now() - shown.zoomedOutAt < DOUBLE_CLICK) return;
      if (zooms.has(id)) shown.pendingClick = setTimeout(choose, DOUBLE_CLICK);
      else choose();
    });
    on("doubleclick", () => {
      clearTimeout(shown.pendingClick);
      shown.zoomedOutAt = performance.now();
      if (zooms.delete(id)) setTimeout(() => draw(id, chart));
    });
    // Plotly would only grey the name out, and the saved files would still have the curve.
    on("legendclick", ({ data, curveNumber }) => {
      if (typeof data[curveNumber].meta === "number") chart.hidden(data[curveNumber].meta);
      return false;
    });
  }

  async function draw(id, chart) {
    const shown = document.getElementById(id);
    const figure = shown.closest("figure");
    figure.hidden = !chart;
    if (!chart) return Plotly.purge(shown);
    const stem = document.getElementById("explorer").dataset.stem;
    const name = [stem, chart.what, ...chart.values].join("_").replace(/[^\p{L}\p{N}_.+-]+/gu, "_");
    const [svg, csv] = figure.querySelectorAll("button");
    svg.onclick = async () => saveFile(`${name}.svg`, await svgOf(chart, shown));
    csv.onclick = () => saveFile(`${name}.csv`, csvOf(chart));
    figure.querySelector(".remarks").textContent = chart.remarks.map((text) => `${text[0].toUpperCase()}${text.slice(1)}.`).join(" ");
    const layout = layoutOf(chart);
    if (zooms.get(id)?.axes !== axesOf(chart)) zooms.delete(id);
    zooms.get(id)?.ranges.forEach((range, at) => (layout[AXES[at]].range = [...range]));
    await Plotly.react(shown, chart.traces, layout, options);
    listen(id, shown, chart);
  }

  return { draw };
})();
