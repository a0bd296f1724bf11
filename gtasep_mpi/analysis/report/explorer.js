// The report's explorer. explorer.py describes the data.
"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("data").textContent);
  const { columns } = data;
  const rows = columns.L.map((_, row) => row);
  const symbol = (name) => data.symbols[name] ?? name;
  const distinct = (name, among = rows) =>
    [...new Set(among.map((row) => columns[name][row]))].sort((a, b) => a - b);

  // The map shows the two parameters with the most values, and alpha and beta where both vary.
  const weight = (name) => Math.log(distinct(name).length) * (name in data.symbols ? 100 : 1);
  const [across, up] = [...data.parameters].sort((a, b) => weight(b) - weight(a)).slice(0, 2)
    .sort((a, b) => (a === "L") - (b === "L") || data.parameters.indexOf(a) - data.parameters.indexOf(b));
  const held = data.parameters.filter((name) => name !== across && name !== up);
  const planeOf = (picked) =>
    rows.filter((row) => held.every((name) => columns[name][row] === columns[name][picked]));

  // Newer versions of Plotly offer to upload a figure, unless told not to.
  const options = { responsive: true, displaylogo: false, showSendToCloud: false };
  const layout = (x, y, more = {}) => ({
    margin: { l: 64, r: 12, t: 28, b: 46 },
    showlegend: false,
    xaxis: { title: { text: x }, ...more.x },
    yaxis: { title: { text: y }, exponentformat: "e", ...more.y },
  });

  const selects = {};
  function addSelect(name, values, changed) {
    const label = byId("choices").appendChild(document.createElement("label"));
    const select = (selects[name] = document.createElement("select"));
    select.name = name;
    select.append(...values.map((value) => new Option(value, value)));
    select.onchange = () => changed(select.value);
    label.append(`${symbol(name)} `, select);
  }

  function nearest(name, value) {
    const apart = (row) => data.parameters.reduce((sum, other) => {
      const [a, b] = [columns[other][row], columns[other][picked]];
      return sum + Math.abs(a - b) / (Math.abs(a) + Math.abs(b) || 1);
    }, 0);
    return rows.filter((row) => columns[name][row] === value)
      .reduce((best, row) => (apart(row) < apart(best) ? row : best));
  }

  function drawMap() {
    const plane = planeOf(picked);
    const name = selects.observable.value;
    // Lines that are mostly filled make the cells; other points are dots on top.
    const filled = (axis) => {
      const counts = new Map();
      for (const row of plane) counts.set(columns[axis][row], 1 + (counts.get(columns[axis][row]) ?? 0));
      const typical = plane.map((row) => counts.get(columns[axis][row])).sort((a, b) => a - b)[plane.length >> 1];
      return distinct(axis, plane).filter((value) => 2 * counts.get(value) > typical);
    };
    const [xs, ys] = [filled(across), filled(up)];
    const cells = ys.map(() => xs.map(() => null));
    const dots = plane.filter((row) => {
      const [i, j] = [xs.indexOf(columns[across][row]), ys.indexOf(columns[up][row])];
      if (i >= 0 && j >= 0) cells[j][i] = row;
      return i < 0 || j < 0;
    });
    // Sizes, and a lone value, stand evenly spaced with their values as labels. Plotly's own
    // category axes draw no heat map that lacks one of the categories.
    const values = { [across]: distinct(across, plane), [up]: distinct(up, plane) };
    const isNamed = (axis) => axis === "L" || axis === "t" || values[axis].length === 1;
    const place = (axis, value) => (isNamed(axis) ? values[axis].indexOf(value) : value);
    const kind = (axis) => (isNamed(axis)
      ? { tickvals: values[axis].map((_, at) => at), ticktext: values[axis].map(String), zeroline: false }
      : { zeroline: false });
    // A lone line of cells has no neighbour to set its width.
    const edges = (axis, line) => {
      const middles = line.map((value) => place(axis, value));
      const reach = isNamed(axis) ? 0.5 : (values[axis].at(-1) - values[axis][0]) / 40;
      return middles.length > 1 ? middles : [middles[0] - reach, middles[0] + reach];
    };
    const where = (row) => (row === null ? "" : [across, up].map((axis) => `${symbol(axis)} = ${columns[axis][row]}`).join(", "));
    const marks = (among, marker, hover = { hoverinfo: "skip" }) => ({
      type: "scatter", mode: "markers", marker, customdata: among, ...hover,
      x: among.map((row) => place(across, columns[across][row])),
      y: among.map((row) => place(up, columns[up][row])),
    });
    const traces = [
      {
        type: "heatmap", coloraxis: "coloraxis", hoverongaps: false, customdata: cells,
        x: edges(across, xs), y: edges(up, ys), text: cells.map((line) => line.map(where)),
        z: cells.map((line) => line.map((row) => (row === null ? null : columns[name][row]))),
        hovertemplate: "%{text}: %{z:.5g}<extra></extra>",
      },
      marks(dots, { color: dots.map((row) => columns[name][row]), coloraxis: "coloraxis", size: 8, line: { width: 0.5 } },
        { text: dots.map(where), hovertemplate: "%{text}<extra></extra>" }),
      marks(plane.filter((row) => columns.converged?.[row] === false), { symbol: "x-thin-open", color: "red" }),
      marks([picked], { symbol: "circle-open", color: "#f0f", size: 14, line: { width: 2 } }),
    ];
    return Plotly.react("map", traces, {
      ...layout(symbol(across), symbol(up), { x: kind(across), y: kind(up) }),
      hoverdistance: 3,
      uirevision: "kept",
      coloraxis: { colorscale: "Viridis", colorbar: { title: { text: name, side: "right" }, thickness: 14 } },
    }, options);
  }

  function listNumbers() {
    const table = byId("numbers");
    table.replaceChildren();
    for (const name of Object.keys(columns).filter((key) => !key.endsWith("_err"))) {
      const [value, error] = [columns[name][picked], columns[`${name}_err`]?.[picked]];
      const line = table.insertRow();
      Object.assign(line.dataset, { name, value, error });
      const digits = error ? Math.min(12, Math.max(0, 1 - Math.floor(Math.log10(error)))) : 0;
      const text = value === null ? "not measured" : error === undefined ? String(value)
        : error === null ? "not seen" : `${value.toFixed(digits)} ± ${error.toFixed(digits)}`;
      for (const cell of [symbol(name), text]) line.insertCell().textContent = cell;
    }
  }

  async function unpack(packed) {
    const bytes = Uint8Array.from(atob(packed), (character) => character.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    const planes = new Uint8Array(await new Response(stream).arrayBuffer());
    const count = planes.length / 4;
    const floats = new Float32Array(planes.map((_, at) => planes[(at % 4) * count + (at >> 2)]).buffer);
    let at = 0;
    const take = (length) => Array.from(floats.subarray(at, (at += length)));
    return data.curves.map(({ name, axis, first }) => {
      const [whole, length] = take(2);
      let index = first;
      const x = take(length).map((step) => (index += step));
      return { name, axis, x, y: take(length), errors: take(length), thinned: length < whole };
    });
  }

  function drawCurve({ name, axis, x, y, errors, thinned }) {
    const log = axis === "size";
    // An empty bin is a gap, which no line may cross.
    const shown = y.map((value) => (log && !value ? null : value));
    const shade = "rgba(31,119,180,0.3)";
    const edge = (sign) => ({
      x, y: y.map((value, at) => value + sign * (errors[at] || 0)), mode: "lines", line: { width: 0 },
      hoverinfo: "skip", fill: sign > 0 ? "tonexty" : "none", fillcolor: shade,
    });
    const traces = axis === "site" || axis.endsWith("_index")
      ? [{ x, y, mode: x.length > 30 ? "lines" : "lines+markers", line: { width: 1 } }, edge(-1), edge(1)]
      : [{ x, y: shown, mode: "markers", marker: { size: 4 }, error_y: { array: errors, width: 0, color: shade } }];
    const title = thinned ? `${axis} (not all are shown)` : axis;
    return Plotly.react(`curve-${name}`, traces, layout(title, name, { y: { type: log ? "log" : "linear" } }), options);
  }

  async function pick(row) {
    picked = row;
    for (const name of data.parameters) if (selects[name]) selects[name].value = columns[name][row];
    listNumbers();
    const [curves] = await Promise.all([unpack(data.packed[row]), drawMap()]);
    if (picked !== row) return;
    await Promise.all(curves.map(drawCurve));
    byId("explorer").dataset.row = row;
  }

  // It opens at the largest size of those with many points.
  const counts = distinct("L").map((size) => rows.filter((row) => columns.L[row] === size));
  const start = counts.findLast((among) => 2 * among.length > Math.max(...counts.map((c) => c.length)));
  let picked = start[start.length - 1];
  addSelect("observable", data.observables, drawMap);
  for (const name of data.parameters.filter((each) => distinct(each).length > 1)) {
    addSelect(name, distinct(name), (value) => pick(nearest(name, Number(value))));
  }
  pick(picked).then(() => byId("map").on("plotly_click", ({ points }) => pick(points[0].customdata)));
})();
