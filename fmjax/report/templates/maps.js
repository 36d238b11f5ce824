// Three maps that zoom together. A view of one is a key of coloured classes and the class of each pixel.

const geometry = page.map;
const [UNSERVED, LOST, WON, KEPT] = [0, 1, 2, 3];
const COLOURS = { land: "#ECEBE6", kept: "#8ECBF0", won: "#08366B", lost: "#D55E00", unserved: "#E8CF6A" };
const RAMPS = {
  count: ["#F7F0C0", "#CBE6B0", "#86CDBB", "#41A9C4", "#2777B4", "#1F3F8F"],
  gain: ["#CFE5F5", "#8FC1E4", "#4693C8", "#0B5394"],
  loss: ["#FBD9B8", "#F5A662", "#D55E00", "#8A3600"],
};
const panels = ["before", "after", "difference"].map((name) => ({
  box: document.getElementById(`map-${name}`),
  key: document.getElementById(`key-${name}`),
}));
const [onlyLosses, showStations] = ["only-losses", "show-stations"].map((id) => document.getElementById(id));
const largest = (values) => values.reduce((most, value) => Math.max(most, value), 0);

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  const values = new Int32Array(await new Response(stream).arrayBuffer());
  for (let at = 1; at < values.length; at++) values[at] += values[at - 1];
  return values;
}

// Equal ranges of the whole numbers from 1 to `most`, one for each colour at most.
function ranges(most, ramp, sign = "") {
  const width = Math.ceil(most / ramp.length) || 1;
  const count = Math.ceil(most / width);
  const classes = Array.from({ length: count }, (_, step) => {
    const [from, to] = [step * width + 1, Math.min((step + 1) * width, most)];
    const colour = ramp[count === 1 ? ramp.length - 2 : Math.round((step * (ramp.length - 1)) / (count - 1))];
    return { colour, label: [...new Set([from, to])].map((end) => sign + end).join(sign ? " to " : "–") };
  });
  return { classes, stepOf: (value) => Math.ceil(value / width) };
}

function allServices({ pixels, outcomes }) {
  const [before, after, lost] = Array.from({ length: 3 }, () => new Int32Array(geometry.pixelCount));
  pixels.forEach((pixel, row) => {
    before[pixel] += outcomes[row] === KEPT || outcomes[row] === LOST;
    after[pixel] += outcomes[row] === KEPT || outcomes[row] === WON;
    lost[pixel] += outcomes[row] === LOST;
  });
  const none = { colour: COLOURS.land, label: "0" };
  const counts = ranges(Math.max(largest(before), largest(after)), RAMPS.count);
  const received = (values) => ({ title: "Services received", classes: [none, ...counts.classes], classOf: values.map(counts.stepOf) });
  const change = onlyLosses.checked ? lost.map((count) => -count) : after.map((count, pixel) => count - before[pixel]);
  const [gains, losses] = [ranges(largest(change), RAMPS.gain, "+"), ranges(largest(change.map((value) => -value)), RAMPS.loss, "−")];
  const difference = {
    title: onlyLosses.checked ? "Services lost" : "Services won less services lost",
    classes: [...losses.classes.reverse(), none, ...gains.classes],
    classOf: change.map((value) => losses.classes.length + (value < 0 ? -losses.stepOf(-value) : gains.stepOf(value))),
  };
  return [received(before), received(after), difference];
}

function oneService({ pixels, outcomes }, service) {
  const abroad = transmitters[service].side === "foreign";
  const [served, unserved] = abroad ? ["Protected", "Interfered with"] : ["Covered", "Not covered"];
  function view(entries) {
    const classOf = new Int32Array(geometry.pixelCount);
    for (let row = geometry.starts[service]; row < geometry.starts[service + 1]; row++) {
      classOf[pixels[row]] = 1 + entries.findIndex(([, , members]) => members.includes(outcomes[row]));
    }
    return { title: "", classes: [{ colour: COLOURS.land }, ...entries.map(([label, colour]) => ({ label, colour }))], classOf };
  }
  return [
    view([[served, COLOURS.kept, [KEPT, LOST]], [unserved, COLOURS.unserved, [UNSERVED, WON]]]),
    view([[served, COLOURS.kept, [KEPT, WON]], [unserved, COLOURS.unserved, [UNSERVED, LOST]]]),
    view([
      [`Still ${served.toLowerCase()}`, COLOURS.kept, [KEPT]],
      [abroad ? "Recovered" : "Won", COLOURS.won, [WON]],
      ...(abroad && !transmitters[service].lost ? [] : [[abroad ? "Harmed" : "Lost", COLOURS.lost, [LOST]]]),
      [`Still ${unserved.toLowerCase()}`, COLOURS.unserved, [UNSERVED]],
    ]),
  ];
}

function pixelTrace(cells, { classes, classOf }) {
  const [rows, columns] = geometry.shape;
  const painted = new Float32Array(cells.length);
  for (let at = 0; at < cells.length; at++) painted[at] = cells[at] < 0 ? NaN : classOf[cells[at]];
  return {
    type: "heatmap",
    z: Array.from({ length: rows }, (_, row) => painted.subarray(row * columns, (row + 1) * columns)),
    x0: geometry.corner[0] + geometry.cell / 2,
    y0: geometry.corner[1] + geometry.cell / 2,
    dx: geometry.cell,
    dy: geometry.cell,
    zmin: -0.5,
    zmax: classes.length - 0.5,
    colorscale: classes.flatMap(({ colour }, at) => [[at / classes.length, colour], [(at + 1) / classes.length, colour]]),
    showscale: false,
    hoverinfo: "skip",
  };
}

const [siteEast, siteNorth] = geometry.sites;
const located = [...transmitters.keys()].filter((row) => siteEast[row] !== null && siteNorth[row] !== null);
const cutStations = located.filter((row) => transmitters[row].changed);
const deepestCut = largest(page.transmitters.deepest_cut_db);
const markOf = (row) => (transmitters[row].off ? "x-thin" : transmitters[row].new_frequency_mhz ? "diamond" : "circle");
const depthOf = (row) => ({ "x-thin": 2e3, diamond: 1e3 })[markOf(row)] ?? transmitters[row].deepest_cut_db;
const ringScale = sitesOf(cutStations).length > 200 ? 8 : 13;
const markerSize = (cutDb) => 2 + ringScale * Math.sqrt(cutDb / deepestCut);
const chartText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// Stations that share a mast share one ring, which stands for the deepest cut among them. A switch-off is a cross, and a retune a diamond.
function sitesOf(rows) {
  const sites = new Map();
  for (const row of [...rows].sort((one, other) => depthOf(other) - depthOf(one))) {
    const place = `${siteEast[row]} ${siteNorth[row]}`;
    sites.set(place, [...(sites.get(place) ?? []), row]);
  }
  return [...sites.values()];
}

function siteText(rows) {
  const cutText = (station) => (station.changed ? `: ${changeText(station)}` : "");
  const lines = rows.slice(0, 8).map((row) => chartText(titleOf(transmitters[row])) + cutText(transmitters[row]));
  return [...lines, ...(rows.length > lines.length ? [`and ${rows.length - lines.length} more`] : [])].join("<br>");
}

function siteTrace(sites, marker) {
  return {
    mode: "markers",
    x: sites.map(([row]) => siteEast[row]),
    y: sites.map(([row]) => siteNorth[row]),
    customdata: sites.map(([row]) => row),
    text: sites.map(siteText),
    hoverinfo: "text",
    hoverlabel: { bgcolor: "#fff", bordercolor: "#5b6672", font: { color: "#1c2630", size: 11 }, align: "left" },
    marker,
  };
}

// With a service chosen, only the stations near enough in frequency to matter to it.
function stationsFor(service) {
  const tunings = ({ frequency_mhz, new_frequency_mhz }) => [frequency_mhz, new_frequency_mhz ?? frequency_mhz];
  const offsetsMhz = (row) => tunings(transmitters[row]).map((mhz, when) => Math.abs(mhz - tunings(transmitters[service])[when]));
  const offsetKhz = (row) => Math.round(1000 * Math.min(...offsetsMhz(row)));
  if (!showStations.checked) return [];
  return service === null ? cutStations : cutStations.filter((row) => offsetKhz(row) <= page.maxOffsetKhz);
}

function drawKey(key, { title, classes }, sites, service) {
  const entry = (symbol, label) => element("span", {}, symbol, label);
  const line = (...entries) => element("div", {}, ...entries);
  const swatch = ({ colour, label }) => entry(element("i", { style: `background:${colour}` }), label);
  const ring = (cutDb) => entry(element("i", { className: "ring", style: `--size:${markerSize(cutDb)}px` }), `${formatNumber(cutDb)} dB`);
  const shown = classes.filter(({ label }) => label);
  key.replaceChildren(...(title ? [line(element("b", {}, title))] : []), line(...shown.map(swatch)));
  if (located.includes(service)) key.lastChild.append(entry("★", " Its transmitter"));
  const samples = new Set([deepestCut / 10, deepestCut / 2].map(Math.ceil).filter((cutDb) => cutDb < deepestCut));
  const marks = new Set(sites.map(([row]) => markOf(row)));
  if (marks.has("x-thin")) key.lastChild.append(entry("✕", " Switched off"));
  if (marks.has("diamond")) key.lastChild.append(entry("◇", " Retuned"));
  if (marks.has("circle")) key.append(line(element("b", {}, "Deepest cut at site"), ...[...samples, deepestCut].map(ring)));
}

function frameAround(easts, norths) {
  const [[west, east], [south, north]] = [easts, norths].map((values) => [Math.min(...values), Math.max(...values)]);
  const margin = 0.03 * Math.max(east - west, north - south);
  return { east: [west - margin, east + margin], north: [south - 2.5 * margin, north + margin] };
}

const areaEast = [0, geometry.shape[1]].map((cells) => geometry.corner[0] + cells * geometry.cell);
const areaNorth = [0, geometry.shape[0]].map((cells) => geometry.corner[1] + cells * geometry.cell);
const studyArea = frameAround(areaEast, areaNorth);
const network = frameAround([...areaEast, ...cutStations.map((row) => siteEast[row])], [...areaNorth, ...cutStations.map((row) => siteNorth[row])]);
const span = ([from, to]) => to - from;
const middle = ([from, to]) => (from + to) / 2;
const shape = Math.min(Math.max(span(studyArea.east) / span(studyArea.north), 0.8), 1.8);
let frame = studyArea;

function mapLayout() {
  const widthKm = Math.max(span(frame.east), span(frame.north) * shape);
  const around = (range, km) => [middle(range) - km / 2, middle(range) + km / 2];
  const decade = 10 ** Math.floor(Math.log10(widthKm / 4));
  const barKm = decade * [5, 2, 1].find((step) => step * decade <= widthKm / 4);
  const [onPaper, label] = [{ xref: "paper", yref: "paper" }, { showarrow: false, bgcolor: "rgba(255,255,255,.8)" }];
  return {
    margin: { l: 0, r: 0, t: 0, b: 0 },
    showlegend: false,
    xaxis: { visible: false, range: around(frame.east, widthKm) },
    yaxis: { visible: false, range: around(frame.north, widthKm / shape) },
    shapes: [{ type: "line", ...onPaper, x0: 0.03, x1: 0.03 + barKm / widthKm, y0: 0.035, y1: 0.035, line: { width: 3, color: "#1c2630" } }],
    annotations: [
      { ...label, ...onPaper, text: `${formatNumber(barKm)} km`, x: 0.04 + barKm / widthKm, y: 0.035, xanchor: "left", yanchor: "middle", font: { size: 11 } },
      ...geometry.labels.map(({ text, at: [x, y] }) => ({ ...label, text, x, y, font: { size: 12, weight: 600 } })),
    ],
  };
}

function drawPanels() {
  const within = (value, [from, to]) => from <= value && value <= to;
  const { xaxis, yaxis } = mapLayout();
  const outside = stationsFor(chosen()).filter((row) => !within(siteEast[row], xaxis.range) || !within(siteNorth[row], yaxis.range));
  document.getElementById("map-note").textContent =
    (chosen() === null ? "Each pixel counts the services of its own country that it receives free of interference." : "Marks are the changed stations near this frequency.") +
    (outside.length ? ` Changed stations beyond this view: ${formatNumber(outside.length)}.` : "");
  return Promise.all(panels.map(({ box, traces }) => drawChart(box, traces, mapLayout())));
}

function showFrame(next) {
  frame = next;
  return drawPanels();
}

function drawMaps(data) {
  const service = chosen();
  const views = service === null ? allServices(data) : oneService(data, service);
  const [east, north] = geometry.borders;
  onlyLosses.disabled = service !== null;
  panels.forEach((panel, at) => {
    const sites = at === 1 || (at === 2 && service !== null) ? sitesOf(stationsFor(service)) : [];
    const size = sites.map(([row]) => (markOf(row) === "circle" ? markerSize(depthOf(row)) : 8));
    const symbol = sites.map(([row]) => markOf(row));
    panel.traces = [
      pixelTrace(data.cells, views[at]),
      { mode: "lines", x: east, y: north, line: { color: "#000", width: 1.5 }, hoverinfo: "skip" },
      siteTrace(sites, { size, symbol, color: "rgba(0,0,0,0)", opacity: 1, line: { color: "rgba(60,10,50,.75)", width: 1 } }),
      siteTrace(located.includes(service) ? [[service]] : [], { symbol: "star", size: 14, color: "#000", line: { color: "#fff", width: 1 } }),
    ];
    drawKey(panel.key, views[at], sites, service);
  });
  return drawPanels();
}

async function startMaps() {
  const [cells, pixels, outcomes] = await Promise.all([geometry.cells, geometry.pixels, geometry.outcomes].map(unpack));
  document.dispatchEvent(new CustomEvent("unpacked", { detail: { cells, pixels, outcomes } }));
  const redraw = () => drawMaps({ cells, pixels, outcomes });
  document.querySelector(".maps").style.setProperty("--map-shape", shape);
  await redraw();
  for (const control of [chooser, onlyLosses, showStations]) control.addEventListener("change", redraw);
  document.getElementById("view-area").onclick = () => showFrame(studyArea);
  document.getElementById("view-network").onclick = () => showFrame(network);
  for (const { box } of panels) {
    box.on("plotly_click", ({ points }) => choose(points[0].customdata));
    box.on("plotly_doubleclick", () => showFrame(studyArea));
    box.on("plotly_relayout", (change) => {
      if ("xaxis.range[0]" in change || "yaxis.range[0]" in change) showFrame({ east: box.layout.xaxis.range, north: box.layout.yaxis.range });
    });
  }
}

startMaps();
