// The report's explorer: its menus, and what they show. explorer.py describes the data.
"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  if (!byId("explorer")) return;
  const data = JSON.parse(byId("data").textContent);
  const { columns, menus } = data;
  const rows = data.packed.map((_, row) => row);
  const lengths = columns.L ?? rows.map(() => 0); // A table from elsewhere may have no L.
  const axes = menus.filter((name) => !data.draws.includes(name));
  const MEAN = -1; // in place of a realization

  const symbol = (name) => data.symbols[name] ?? name;
  const short = (value) => (Number.isInteger(value) ? value : Number(value.toPrecision(8)));
  const isASize = (name) => name in data.colours;
  const sorted = (values) => [...new Set(values)].sort((a, b) => a - b);
  const distinct = (name, among = rows) => sorted(among.map((row) => columns[name][row]));
  const isAMean = (name, value) => data.draws.includes(name) && value === MEAN;
  const spoken = (name, value) => (isAMean(name, value) ? "mean" : String(short(value)));
  const phrase = (name, value) => (isAMean(name, value) ? "mean" : `${symbol(name)} = ${short(value)}`);
  const valuesAt = (row, names = menus) => Object.fromEntries(names.map((name) => [name, columns[name][row]]));
  const keyOf = (values) => menus.map((name) => values[name]).join();
  const rowByKey = new Map(rows.map((row) => [keyOf(valuesAt(row)), row]));
  const rowAt = (values) => rowByKey.get(keyOf(values));
  const extent = (values) => [values.reduce((a, b) => Math.min(a, b), Infinity), values.reduce((a, b) => Math.max(a, b), -Infinity)];

  // All that the reader has chosen. Menus, table and charts are drawn from this alone.
  let state;

  function firstState() {
    // It opens at the largest size of those with many points.
    const own = rows.slice(0, data.averaged.length || rows.length);
    const bySize = sorted(lengths).map((size) => own.filter((row) => lengths[row] === size));
    const most = Math.max(...bySize.map((among) => among.length));
    const point = valuesAt(bySize.findLast((among) => 2 * among.length > most).at(-1));
    // The map has the parameters with the most values, and alpha and beta where both vary.
    const weight = (name) => Math.log(distinct(name).length) * (name in data.symbols ? 100 : 1);
    const two = axes.filter((name) => !isASize(name)).sort((a, b) => weight(b) - weight(a)).slice(0, 2);
    const size = axes.findLast(isASize) ?? "";
    const [across = size, up = ""] = axes.filter((name) => two.includes(name));
    const compared = up || across === size ? "" : size;
    return { point, observable: data.observables[0], across, up, compared, laid: null, scales: "" };
  }

  // The rows that differ from the chosen point in these parameters alone.
  const around = (...free) => rows.filter((row) =>
    menus.every((name) => free.includes(name) || columns[name][row] === state.point[name]));

  // The values that are laid over each other. Until the reader ticks some: a few, with the chosen one.
  function laid() {
    if (state.laid) return state.laid;
    const all = distinct(state.compared);
    const stride = Math.ceil(all.length / data.distinctColours.length);
    const offset = all.indexOf(state.point[state.compared]) % stride;
    return all.filter((_, at) => at % stride === offset);
  }

  // The rows in a group for each of those values, with words for any values that are left out.
  function compared(among, name) {
    if (!name) {
      const colour = data.colours.L?.[state.point.L ?? lengths[0]] ?? data.distinctColours[0];
      return { groups: [{ rows: among, colour }], leftOut: "" };
    }
    const [all, ticked] = [distinct(name, among), laid()];
    const values = all.filter((value) => ticked.includes(value));
    const inOrder = (at) => `hsl(${Math.round(280 * (1 - at / values.length))}, 70%, 42%)`;
    const colourAt = (at) => (values.length > data.distinctColours.length ? inOrder(at) : data.distinctColours[at]);
    return {
      groups: values.map((value, at) => ({
        rows: among.filter((row) => columns[name][row] === value), value,
        name: phrase(name, value), colour: data.colours[name]?.[value] ?? colourAt(at),
      })),
      leftOut: values.length < all.length ? `${values.length} of ${all.length} values of ${symbol(name)} are drawn` : "",
    };
  }

  function averaging(among) {
    const counts = among.map((row) => data.averaged[row]).filter(Boolean);
    if (!counts.length) return "";
    const [fewest, most] = extent(counts);
    const over = `over ${fewest < most ? `${fewest} to ` : ""}${most} realizations`;
    return counts.length < among.length ? `the mean is ${over}` : `means ${over}`;
  }

  // What a chart of these rows is called and what is said of it, in its title and in its files.
  function naming(what, among, ...remarks) {
    const held = Object.entries(valuesAt(among[0], data.parameters))
      .filter(([name, value]) => distinct(name, among).length === 1 && !isAMean(name, value));
    const isAveraged = among.every((row) => row < data.averaged.length);
    return {
      what: isAveraged ? `${what} averaged` : what,
      where: held.map(([name, value]) => phrase(name, value)),
      remarks: [averaging(among), ...remarks].filter(Boolean),
      values: held.map(([name, value]) => `${name}${short(value)}`),
    };
  }

  const choose = (row) => update({ point: valuesAt(row) });
  const lay = (values) => update({ laid: values });
  const untick = (value) => lay(laid().filter((other) => other !== value));
  const verdicts = () => (state.observable === "current_variance" ? ["converged", "variance_converged"] : ["converged"]);
  const scalarRows = (among) => () => among.map((row) =>
    valuesAt(row, [...data.parameters, state.observable, `${state.observable}_err`, ...verdicts()].filter((x) => x in columns)));
  const isFlagged = (row) => verdicts().some((name) => columns[name]?.[row] === false);
  const marks = (among, place, marker, more) => ({
    type: "scatter", mode: "markers", marker, customdata: among, hoverinfo: "skip", showlegend: false,
    x: among.map((row) => place(row)[0]), y: among.map((row) => place(row)[1]), ...more,
  });

  // Over the data: crosses, a ring round the chosen point, and an unseen line through all points,
  // by which a click finds the nearest one. Of two that are as near, the later wins.
  function overlays(among, place, names) {
    const flagged = among.filter(isFlagged);
    const text = (row) => [...names.map((name) => phrase(name, columns[name][row])), shown(state.observable, row)].join("<br>");
    return [
      marks(flagged, place, { symbol: "x-thin-open", color: "red", size: 9, line: { width: 1.5 } },
        { name: "not converged", showlegend: flagged.length > 0 }),
      marks(among.filter((row) => row === rowAt(state.point)), place,
        { symbol: "circle-open", color: "#f0f", size: 14, line: { width: 2 } }, { meta: "on screen" }),
      marks(among, place, {}, { mode: "lines", line: { width: 0 }, hoverinfo: "text", text: among.map(text), meta: "on screen" }),
    ];
  }

  // The axis of a cut. By default, sizes that span a wide range get a logarithmic one.
  function cutAxis(name, values, isLogarithmic) {
    const isWide = isASize(name) && values[0] > 0 && values.at(-1) > 4 * values[0];
    if (!(state.scales ? isLogarithmic : isWide)) return { title: symbol(name), nticks: 6, type: "linear" };
    const positive = values.filter((value) => value > 0);
    const apart = (positive.at(-1) / positive[0]) ** (1 / 5.5);
    const tickvals = positive.reduce((kept, value) => (value < apart * kept.at(-1) ? kept : [...kept, value]), []);
    return { title: symbol(name), type: "log", tickvals, ticktext: tickvals.map((value) => String(short(value))) };
  }

  function cutChart() {
    const { across, observable } = state;
    const other = state.compared === across ? "" : state.compared;
    const { groups, leftOut } = compared(around(across, other), other);
    const among = groups.flatMap((group) => group.rows);
    if (!among.length) return null;
    const place = (row) => [columns[across][row], columns[observable][row]];
    const traces = groups.map(({ rows: line, name, value, colour }) => marks(line, place, { color: colour, size: 5 }, {
      name, showlegend: Boolean(name), meta: value,
      error_y: { array: line.map((row) => columns[`${observable}_err`][row]), width: 0, thickness: 1, color: colour },
    }));
    const x = cutAxis(across, distinct(across, among), state.scales.includes("x"));
    const y = { title: observable, type: "linear", ...(state.scales.includes("y") && logAxis(distinct(observable, among))) };
    const unseen = among.filter((row) => [x, y].some(({ type }, at) => type === "log" && place(row)[at] <= 0)).length;
    return {
      traces: [...traces, ...overlays(among, place, [across, other].filter(Boolean))], x, y,
      ...naming(`${observable} against ${across}`, among, leftOut, unseen && `a logarithmic axis has no place for ${unseen} of the values`),
      rows: scalarRows(among), clicked: choose, hidden: untick,
    };
  }

  // One axis of a map. Lines that are mostly filled make its cells.
  function mapAxis(name, plane) {
    const counts = new Map();
    for (const row of plane) counts.set(columns[name][row], 1 + (counts.get(columns[name][row]) ?? 0));
    const typical = plane.map((row) => counts.get(columns[name][row])).sort((a, b) => a - b)[plane.length >> 1];
    const values = distinct(name, plane);
    const lines = values.filter((value) => 2 * counts.get(value) > typical);
    // Sizes, and a lone value, stand evenly spaced with their values as labels.
    const isNamed = isASize(name) || values.length === 1;
    const place = (value) => (isNamed ? values.indexOf(value) : value);
    const middles = lines.map(place);
    // A lone line of cells has no neighbour to set its width.
    const lone = isNamed ? 1 : (values.at(-1) - values[0]) / 20;
    const padded = [
      middles[0] - (middles.length > 1 ? middles[1] - middles[0] : lone), ...middles,
      middles.at(-1) + (middles.length > 1 ? middles.at(-1) - middles.at(-2) : lone),
    ];
    const edges = padded.slice(1).map((middle, at) => (middle + padded[at]) / 2);
    const named = values.filter((_, at) => at % Math.ceil(values.length / 6) === 0);
    const ticks = isNamed ? { tickvals: named.map(place), ticktext: named.map((value) => String(short(value))) } : { nticks: 6 };
    const margin = (edges.at(-1) - edges[0]) / 40;
    const range = [Math.min(edges[0], place(values[0]) - margin), Math.max(edges.at(-1), place(values.at(-1)) + margin)];
    return { lines, place, edges, layout: { title: symbol(name), showgrid: false, range, ...ticks } };
  }

  function mapChart() {
    const { across, up, observable } = state;
    const plane = around(across, up);
    if (!plane.length) return null;
    const [x, y] = [mapAxis(across, plane), mapAxis(up, plane)];
    const place = (row) => [x.place(columns[across][row]), y.place(columns[up][row])];
    const cells = y.lines.map(() => x.lines.map(() => null));
    const dots = [];
    for (const row of plane) {
      const [i, j] = [x.lines.indexOf(columns[across][row]), y.lines.indexOf(columns[up][row])];
      if (i >= 0 && j >= 0) cells[j][i] = row;
      else dots.push(row);
    }
    const values = distinct(observable, plane).filter((value) => value !== null);
    // The scale of a single value has just that one label.
    const scale = values.length === 1 ? { tickvals: values, ticktext: [values[0].toPrecision(4)] } : {};
    return {
      traces: [
        {
          type: "heatmap", coloraxis: "coloraxis", hoverinfo: "skip", customdata: cells, x: x.edges, y: y.edges,
          z: cells.map((line) => line.map((row) => (row === null ? null : columns[observable][row]))),
        },
        marks(dots, place, { color: dots.map((row) => columns[observable][row]), coloraxis: "coloraxis", size: 6, line: { width: 0.5 } }),
        ...overlays([...dots, ...cells.flat().filter((row) => row !== null)], place, [across, up]),
      ],
      x: x.layout, y: y.layout,
      layout: {
        coloraxis: {
          colorscale: "Viridis",
          colorbar: { title: { text: observable, side: "right" }, thickness: 12, exponentformat: "power", ...scale },
        },
      },
      ...naming(`${observable} over ${across} and ${up}`, plane), rows: scalarRows(plane), clicked: choose,
    };
  }

  async function curvesOf(row) {
    const planes = await inflated(data.packed[row]);
    const count = planes.length / 8;
    const floats = new Float64Array(planes.map((_, at) => planes[(at % 8) * count + (at >> 3)]).buffer);
    let at = 0;
    const take = (length) => Array.from(floats.subarray(at, (at += length)));
    return data.curves.map(({ first }) => {
      const [whole, length] = take(2);
      let index = first;
      const x = take(length).map((step) => (index += step));
      return { x, y: take(length), errors: take(length), isThinned: length < whole };
    });
  }

  const hasConverged = (row) => columns.converged?.[row] !== false;
  const faint = (colour, opacity) => (colour.startsWith("hsl")
    ? colour.replace("hsl", "hsla").replace(")", `, ${opacity})`) : colour + Math.round(255 * opacity).toString(16));

  function curveTraces({ x, y, errors, name, value, colour, row }, axis) {
    const label = name && (hasConverged(row) ? name : `${name} (not converged)`);
    const legend = { name: label, showlegend: Boolean(name), meta: value };
    if (axis !== "site" && !axis.endsWith("_index")) {
      // An empty bin has no place on a logarithmic axis.
      const seen = y.map((value) => (axis === "size" && !value ? null : value));
      const bars = { array: errors, width: 0, thickness: 1, color: faint(colour, 0.4) };
      return [{ x, y: seen, mode: "markers", marker: { size: 4, color: colour }, error_y: bars, ...legend }];
    }
    const edge = (sign) => ({
      x, y: y.map((value, at) => value + sign * (errors[at] || 0)), mode: "lines", line: { width: 0 }, ...legend,
      hoverinfo: "skip", showlegend: false, fill: sign > 0 ? "tonexty" : "none", fillcolor: faint(colour, 0.3),
    });
    const mode = x.length > 30 ? "lines" : "lines+markers";
    return [{ x, y, mode, line: { width: 1, color: colour }, ...legend }, edge(-1), edge(1)];
  }

  // It goes by the values, as an error bar that nears zero would stretch it without end.
  function logAxis(values) {
    const [least, most] = extent(values.filter((value) => value > 0));
    if (least > most) return {};
    const [low, high] = [Math.log10(least) - 0.5, Math.log10(most) + 0.3];
    const ticks = least === most ? { tickvals: [Number(most.toPrecision(4))] } : high - low > 2 && { dtick: Math.ceil((high - low) / 7) };
    return { type: "log", range: [low, high], ...ticks };
  }

  // A value with the digits that the page keeps, or with more if its error is smaller than those.
  function rounded(value, digits, error) {
    const resolved = error > 0 && value ? Math.ceil(Math.log10(Math.abs(value) / error)) + 2 : 0;
    return Number(value.toPrecision(Math.min(Math.max(digits, resolved), 17)));
  }

  function curveChart({ name, axis, colour }, series, leftOut) {
    series = series.filter(({ x }) => x.length).map((one) => (colour && !one.name ? { ...one, colour } : one));
    if (!series.length) return null;
    const among = series.map(({ row }) => row);
    const isScaled = axis === "site" && distinct("L", among).length > 1;
    const scaled = (one) => ({ ...one, x: one.x.map((site) => (site - 0.5) / columns.L[one.row]) });
    const traces = (isScaled ? series.map(scaled) : series).flatMap((one) => curveTraces(one, axis));
    const seen = traces.flatMap(({ x, y }) => x.filter((_, at) => y[at] !== null));
    const [low, high] = extent(seen);
    const wholeNumbers = !isScaled && high - low < 6 && seen.length ? { dtick: 1, range: [low - 0.6, high + 0.6] } : {};
    const thinned = series.some((one) => one.isThinned) ? " (not all are shown)" : "";
    const [valueDigits, errorDigits] = data.digits;
    const verdict = among.every(hasConverged) ? "" : `${among.some(hasConverged) ? "some have " : ""}not converged`;
    const described = [...data.parameters, "converged"].filter((column) => column in columns);
    return {
      traces,
      x: { title: (isScaled ? "site / L" : axis.replace(/_value$/, "")) + thinned, ...wholeNumbers, ...(high > 1e5 && { exponentformat: "none", nticks: 4 }) },
      y: { title: name, ...(axis === "size" && logAxis(series.flatMap(({ y }) => y))) },
      ...naming(name + (thinned && " thinned"), among, leftOut, verdict, thinned && "only some of a curve's values are kept"),
      hidden: untick,
      rows: () => series.flatMap(({ row, x, y, errors }) => x.map((place, at) => ({
        ...valuesAt(row, described), [axis]: place,
        [name]: rounded(y[at], valueDigits, errors[at]), [`${name}_err`]: rounded(errors[at], errorDigits),
      }))),
    };
  }

  function shown(name, row) {
    const [value, error] = [columns[name][row], columns[`${name}_err`]?.[row]];
    if (value === null) return "no value";
    if (typeof value === "boolean") return value ? "yes" : "no";
    if (error === undefined || data.parameters.includes(name)) return spoken(name, value);
    if (error === null) return value ? `${short(value)}, with no error` : "not seen";
    if (!error) return `${short(value)} ± 0`;
    const digits = 1 - Math.floor(Math.log10(error));
    if (digits <= 10) return `${value.toFixed(Math.max(digits, 0))} ± ${error.toFixed(Math.max(digits, 0))}`;
    const more = Math.floor(Math.log10(Math.abs(value) || error)) + digits;
    return `${value.toExponential(Math.min(Math.max(more, 0), 12))} ± ${error.toExponential(1)}`;
  }

  function listNumbers(row) {
    byId("numbers").hidden = row === undefined;
    for (const line of row === undefined ? [] : byId("numbers").rows) {
      const { name } = line.dataset;
      Object.assign(line.dataset, { value: columns[name][row], error: columns[`${name}_err`]?.[row] });
      line.cells[1].textContent = shown(name, row);
    }
  }

  function nearest() {
    const apart = (row) => menus.reduce((sum, name) => {
      const [a, b] = [columns[name][row], state.point[name]];
      // What was chosen last stays, if it can.
      return sum + (name === state.last ? 1000 : 1) * Math.abs(a - b) / (Math.abs(a) + Math.abs(b) || 1);
    }, 0);
    return rows.reduce((best, row) => (apart(row) < apart(best) ? row : best));
  }

  function sayIfNotRun(row) {
    byId("not-run").hidden = row !== undefined;
    if (row !== undefined) return;
    const said = (values) => menus.map((name) => phrase(name, values[name])).join(", ");
    const [text, button] = byId("not-run").children;
    const near = nearest();
    text.textContent = `The point ${said(state.point)} was not run${data.isComplete ? "" : ", or has not finished"}.`;
    button.textContent = `Show ${said(valuesAt(near))}`;
    button.onclick = () => choose(near);
  }

  // A menu's `options` are pairs of a value and its text. They are listed anew with each state.
  const selects = [];
  function addSelect(form, name, text, options, chosen, change) {
    const select = Object.assign(document.createElement("select"), { name });
    select.onchange = () => update(change(select.value));
    byId(form).appendChild(document.createElement("label")).append(`${text} `, select);
    selects.push(() => {
      const listed = options();
      while (select.length > listed.length) select.remove(listed.length);
      listed.forEach(([value, text], at) => {
        Object.assign(select.options[at] ?? select.appendChild(new Option()), { value, text });
      });
      select.value = chosen();
    });
  }

  function addSelects() {
    for (const name of menus) {
      const values = distinct(name);
      const text = (value) => spoken(name, value) + (rowAt({ ...state.point, [name]: value }) === undefined ? " (not run)" : "");
      addSelect("point", name, symbol(name), () => values.map((value) => [value, text(value)]), () => state.point[name],
        (value) => ({ point: { ...state.point, [name]: Number(value) }, last: name }));
    }
    if (!menus.length) return;
    const named = (names) => names.map((name) => [name, symbol(name)]);
    const add = (key, text, options, change = (value) => ({ [key]: value })) =>
      addSelect("view", `view-${key}`, text, options, () => state[key], change);
    if (axes.length) add("observable", "Plot", () => named(data.observables));
    if (axes.length > 1) {
      add("across", "against", () => named(axes), (across) => ({ across, up: across === state.up ? state.across : state.up }));
      add("up", "and", () => [["", "nothing else"], ...named(axes.filter((name) => name !== state.across))]);
    }
    const scales = [["", "as they suit"], ["none", "linear"], ["x", "logarithmic in x"], ["y", "logarithmic in y"], ["xy", "both logarithmic"]];
    add("scales", "with axes", () => scales);
    add("compared", "Lay over each other", () => [["", "nothing"], ...menus.map((name) => [name, `values of ${symbol(name)}`])],
      (name) => ({ compared: name, laid: null }));
  }

  // A box to tick for each value of the compared parameter. They stay while that does, to keep the focus.
  function listBoxes() {
    const [form, name] = [byId("laid"), state.compared];
    const all = name ? distinct(name) : [];
    if (form.dataset.name !== name) {
      const button = (textContent, values) =>
        Object.assign(document.createElement("button"), { type: "button", textContent, onclick: () => lay(values()) });
      const labels = all.map((value) => {
        const box = Object.assign(document.createElement("input"), { type: "checkbox", value });
        box.onchange = () => (box.checked ? lay([...laid(), value]) : untick(value));
        const label = document.createElement("label");
        label.append(box, ` ${spoken(name, value)}`);
        return label;
      });
      form.replaceChildren(button("Only the chosen one", () => [state.point[name]]), button("All", () => all), ...labels);
      form.dataset.name = name;
    }
    form.hidden = !name;
    const ticked = name ? laid() : [];
    form.querySelectorAll("input").forEach((box, at) => (box.checked = ticked.includes(all[at])));
  }

  async function update(change) {
    // A value that is newly chosen joins those that are ticked.
    const chosen = state?.laid && change.point?.[state.compared];
    const joining = typeof chosen === "number" && chosen !== state.point[state.compared] ? { laid: [...state.laid, chosen] } : {};
    const mine = (state = { ...state, ...joining, ...change });
    history.replaceState({ explorer: state, page: data.digest }, "");
    delete byId("explorer").dataset.row;
    const row = rowAt(state.point);
    for (const list of selects) list();
    listBoxes();
    document.querySelector("[name=view-scales]")?.closest("label").toggleAttribute("hidden", Boolean(state.up) || !state.across);
    sayIfNotRun(row);
    listNumbers(row);
    const { groups, leftOut } = row === undefined ? { groups: [] } : compared(around(state.compared), state.compared);
    const unpacked = await Promise.all(groups.map((group) => curvesOf(group.rows[0])));
    if (state !== mine) return;
    const seriesOf = (at) => groups.map((group, place) => ({ ...group, row: group.rows[0], ...unpacked[place][at] }));
    await Promise.all([
      charts.draw("map", !state.across ? null : state.up ? mapChart() : cutChart()),
      ...data.curves.map((curve, at) => charts.draw(`curve-${curve.name}`, curveChart(curve, seriesOf(at), leftOut))),
    ]);
    if (state === mine) byId("explorer").dataset.row = row ?? "none";
  }

  addSelects();
  // After Back, the history has what was chosen, unless the page has been written anew since.
  update({ ...firstState(), ...(history.state?.page === data.digest && history.state.explorer) });
  // A browser may put values of its own into the menus, and a link within the page has no state.
  for (const event of ["pageshow", "hashchange"]) addEventListener(event, () => setTimeout(() => update({})));
})();
