// The explorer's charts: drawing one with Plotly, and saving it as SVG or CSV.
//
// A chart has `traces`, the axes `x` and `y`, and any more of a Plotly layout in `layout`. `what`
// and `where` name its content and its point, and `rows` gives its numbers.
"use strict";
const charts = (() => {
  const COLUMN = 325; // 86 mm in pixels, as wide as the column of a journal
  const FONT = 10.67; // 8 points
  const LETTERS = 50; // in a line of a saved title
  const MOST_CELLS = 20000; // that are saved as shapes; more stay one picture
  const options = { responsive: true, displayModeBar: false };
  // Plotly reads some tags in a text.
  const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

  function layoutOf({ x, y, layout, traces }) {
    const axis = ({ title, ...more }) => ({
      title: { text: title, standoff: 6 }, automargin: true, exponentformat: "power", zeroline: false,
      showline: true, mirror: true, ticks: "outside", ticklen: 3, ...more,
    });
    return {
      xaxis: axis(x), yaxis: axis(y), margin: { l: 50, r: 14, t: 12, b: 40 },
      showlegend: traces.some((trace) => trace.showlegend),
      legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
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

  function wrapped(phrases) {
    const lines = [];
    for (const phrase of phrases) {
      if (lines.length && lines.at(-1).length + phrase.length < LETTERS) lines.push(`${lines.pop()}, ${phrase}`);
      else lines.push(phrase);
    }
    return lines;
  }

  async function svgOf(chart, shown) {
    const lines = wrapped(chart.where);
    const layout = layoutOf(chart);
    const legend = layout.showlegend ? 8 + 18 * Math.ceil(chart.traces.filter((t) => t.showlegend).length / 2) : 0;
    const top = 14 * lines.length + 12;
    for (const name of ["xaxis", "yaxis"]) layout[name].range = shown.layout[name].range; // as zoomed
    Object.assign(layout, {
      font: { size: FONT, family: "Helvetica, Arial, sans-serif", color: "black" },
      title: { text: lines.map(asText).join(",<br>"), font: { size: FONT }, yref: "container", y: 1, yanchor: "top", pad: { t: 14 } },
      margin: { l: 40, r: 10, t: top, b: 36 + legend },
      legend: { orientation: "h", x: 0, yref: "container", y: 0, yanchor: "bottom" },
    });
    const data = chart.traces.filter((trace) => trace.meta !== "on screen").map(asShapes);
    const size = { width: COLUMN, height: 230 + top + legend };
    const address = await Plotly.toImage({ data, layout }, { format: "svg", ...size });
    return decodeURIComponent(address.slice(address.indexOf(",") + 1));
  }

  function csvOf(rows) {
    const names = Object.keys(rows[0] ?? {});
    const lines = rows.map((row) => names.map((name) => (Number.isNaN(row[name]) ? "" : row[name] ?? "")));
    return [names, ...lines].map((line) => `${line.join(",")}\n`).join("");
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
    csv.onclick = () => saveFile(`${name}.csv`, csvOf(chart.rows()));
    await Plotly.react(shown, chart.traces, layoutOf(chart), options);
    shown.removeAllListeners("plotly_click");
    if (chart.clicked) shown.on("plotly_click", ({ points }) => chart.clicked(points[0].customdata));
  }

  return { draw };
})();
