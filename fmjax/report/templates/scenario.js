// The first look at a scenario: a list of stations, and a map in kilometres east and north.
const element = (id) => document.getElementById(id);
const make = (tag, text = "") => Object.assign(document.createElement(tag), { textContent: text });
const { stations, map } = page;
const MOST_LISTED = 500;
const FACTS = {
  id: ["Station", ""], name: ["Name", ""], country: ["Country", ""], frequency_mhz: ["Frequency", " MHz"],
  erp_dbw: ["ERP", " dBW"], site_altitude_m: ["Site altitude", " m"], mast_height_m: ["Mast", " m"],
  height_m: ["Effective height", " m"], seen_share: ["Seen share", "%"],
};
// Cool below the minimum for stereo, and warm from there on.
const COLOURS = [
  "#e4ecf4", "#cbdcee", "#accae6", "#88b4dc", "#649bd0", "#4580c0", "#2f63a8",
  "#ffe45c", "#fdc141", "#f99b33", "#ee722c", "#d94a2b", "#b52733", "#85123a",
];
const strongestFirst = stations.id.map((_, at) => at).sort((a, b) => (stations.erp_dbw[b] ?? -99) - (stations.erp_dbw[a] ?? -99));
let chosen = map?.first ?? strongestFirst[0];
let showField = () => {};

function list() {
  const label = (at) => [stations.id[at], stations.name[at], stations.country[at], stations.frequency_mhz[at]].filter(Boolean).join(" · ");
  const wanted = element("find").value.trim().toLowerCase();
  const found = strongestFirst.filter((at) => label(at).toLowerCase().includes(wanted));
  const options = found.filter((at, rank) => rank < MOST_LISTED || at === chosen).map((at) => new Option(label(at), at, false, at === chosen));
  if (found.length > options.length) options.push(Object.assign(new Option(`and ${found.length - options.length} weaker ones: search`), { disabled: true }));
  element("stations").replaceChildren(...options);
  return found;
}

function choose(station) {
  chosen = station;
  element("facts").replaceChildren(...Object.entries(FACTS).flatMap(([key, [label, unit]]) => {
    let value = stations[key]?.[station] ?? "";
    if (value === "" || (key === "seen_share" && stations.country[station] !== page.home)) return [];
    if (unit) value = Number((unit === "%" ? 100 * value : value).toFixed({ " m": 0, " MHz": 3 }[unit] ?? 1));
    return [make("dt", label), make("dd", value + unit)];
  }));
  showField();
}

async function unpack(text, Type) {
  const bytes = Uint8Array.from(atob(text), (sign) => sign.charCodeAt(0));
  return new Type(await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer());
}

function picture([rows, columns], colourOf) {
  const image = new ImageData(columns, rows), canvas = Object.assign(make("canvas"), { width: columns, height: rows });
  for (let at = 0; at < rows * columns; at++) image.data.set(colourOf(at), 4 * at);
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

async function readTerrain({ shape, corners, lowest, step, ...packed }) {
  const [heights, zones] = await Promise.all([unpack(packed.heights, Uint16Array), unpack(packed.zones, Uint8Array)]);
  const [rows, columns] = shape, [[west, north], [east, south]] = corners, cellM = (1000 * (north - south)) / rows;
  const shaded = (withCoast) => picture(shape, (at) => {
    if (zones[at] < 3) return zones[at] ? [205, 232, 233, 255] : [0, 0, 0, 0];
    const slope = (step * ((heights[at + columns + 1] ?? heights[at]) - (heights[at - columns - 1] ?? heights[at]))) / cellM;
    const light = 222 + 45 * Math.tanh(1.3 * slope), high = Math.min((lowest + step * heights[at]) / 2500, 1);
    return withCoast && zones[at] === 3 ? [light - 70, light, light - 70, 255] : [light - 14 * high, light - 26 * high, light - 14 - 24 * high, 255];
  });
  const words = (x, y) => {
    const column = Math.floor(((x - west) / (east - west)) * columns), at = Math.floor(((north - y) / (north - south)) * rows) * columns + column;
    if (column < 0 || column >= columns || !zones[at]) return "No terrain";
    return zones[at] === 1 ? "Sea" : `${zones[at] === 3 ? "Coastal land" : "Inland"}, about ${lowest + step * heights[at]} m`;
  };
  return { box: [west, south, east, north], pictures: [shaded(false), shaded(true)], words };
}

async function drawMap() {
  const [cells, fields, terrain] = await Promise.all([unpack(map.cells, Uint16Array), unpack(map.fields, Uint8Array), map.terrain && readTerrain(map.terrain)]);
  const canvas = element("view"), pen = canvas.getContext("2d"), [rows, columns] = map.shape;
  const pixelsBox = [...map.corner, map.corner[0] + columns * map.cell, map.corner[1] + rows * map.cell];
  const sites = strongestFirst.filter((at) => !map.sites[at].includes(null));
  const tints = COLOURS.map((hex) => [...[1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)), 255]);
  const stepAt = (cell) => fields[chosen * map.shown + cell - 1];
  let centre, zoom, field, pressed;
  const toScreen = ([x, y]) => [canvas.clientWidth / 2 + (x - centre[0]) * zoom, canvas.clientHeight / 2 - (y - centre[1]) * zoom];
  const toKm = (event) => [centre[0] + (event.offsetX - canvas.clientWidth / 2) / zoom, centre[1] - (event.offsetY - canvas.clientHeight / 2) / zoom];
  const place = (image, [west, south, east, north]) => pen.drawImage(image, ...toScreen([west, north]), (east - west) * zoom, (north - south) * zoom);

  const holding = (some, also = pixelsBox) => [also, ...some.map((at) => [...map.sites[at], ...map.sites[at]])]
    .reduce((box, other) => box.map((edge, at) => (at < 2 ? Math.min : Math.max)(edge, other[at])), pixelsBox);

  function dot(at, radius, fill) {
    pen.beginPath();
    pen.arc(...toScreen(map.sites[at]), radius, 0, 7);
    Object.assign(pen, { fillStyle: fill, strokeStyle: fill === "#fff" ? "#000" : "#fff", lineWidth: radius / 3.5 });
    pen.fill();
    pen.stroke();
  }

  function draw() {
    Object.assign(canvas, { width: canvas.clientWidth * devicePixelRatio, height: canvas.clientHeight * devicePixelRatio });
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.fillStyle = "#fff";
    pen.fillRect(0, 0, canvas.clientWidth, canvas.clientHeight);
    if (terrain) place(terrain.pictures[+element("show-zones").checked], terrain.box);
    Object.assign(pen, { imageSmoothingEnabled: false, globalCompositeOperation: "multiply" });
    if (element("show-field").checked) place(field, pixelsBox);
    Object.assign(pen, { globalCompositeOperation: "source-over", lineWidth: 1.5, lineCap: "round", strokeStyle: "#1c2630" });
    map.borders.forEach((point, at) => at % 3 < 2 && pen[at % 3 ? "lineTo" : "moveTo"](...toScreen(point)));
    pen.stroke();
    if (element("show-sites").checked) sites.forEach((at) => dot(at, 2.5, stations.country[at] === page.home ? "#111" : "#fff"));
    if (sites.includes(chosen)) dot(chosen, 7, "#d0006f");
    Object.assign(pen, { font: "600 16px system-ui", textAlign: "center", fillStyle: "#1c2630", strokeStyle: "#fff", lineWidth: 3 });
    const km = 10 ** Math.floor(Math.log10(200 / zoom)), foot = canvas.clientHeight - 14;
    pen.fillRect(34, foot, km * zoom, 3);
    for (const [text, x, y] of [...map.labels.map(({ text, at }) => [text, ...toScreen(at)]), [`${km} km`, 34 + (km * zoom) / 2, foot - 6]]) {
      pen.strokeText(text, x, y);
      pen.fillText(text, x, y);
    }
  }

  function fit([west, south, east, north]) {
    centre = [(west + east) / 2, (south + north) / 2];
    zoom = 0.92 * Math.min(canvas.clientWidth / (east - west), canvas.clientHeight / (north - south));
    draw();
  }

  showField = () => {
    field = picture(map.shape, (at) => {
      const cell = cells[(rows - 1 - Math.floor(at / columns)) * columns + (at % columns)];
      return !cell ? [0, 0, 0, 0] : tints[Math.min(stepAt(cell), tints.length) - 1] ?? [244, 244, 244, 255];
    });
    const site = sites.includes(chosen) && centre && toScreen(map.sites[chosen]);
    const isOutOfView = site && (Math.min(...site) < 0 || site[0] > canvas.clientWidth || site[1] > canvas.clientHeight);
    centre && !isOutOfView ? draw() : fit(holding(sites.filter((at) => at === chosen)));
  };
  element("scale").append(...COLOURS.map((colour, at) => {
    const swatch = make("span", map.lowest + at * map.step);
    swatch.prepend(Object.assign(make("i"), { style: `background: ${colour}` }));
    return swatch;
  }));
  element("fit-pixels").onclick = () => fit(pixelsBox);
  element("fit-all").onclick = () => fit(holding(sites, terrain?.box));
  document.querySelector(".controls").onchange = window.onresize = draw;
  canvas.onwheel = (event) => {
    event.preventDefault();
    const under = toKm(event), factor = event.deltaY < 0 ? 1.25 : 0.8;
    [centre, zoom] = [centre.map((km, axis) => under[axis] + (km - under[axis]) / factor), zoom * factor];
    draw();
  };
  canvas.onpointerdown = (event) => (pressed = { km: toKm(event), x: event.offsetX, y: event.offsetY });
  canvas.onpointermove = (event) => {
    const [x, y] = toKm(event);
    if (event.buttons && pressed) {
      centre = [centre[0] + pressed.km[0] - x, centre[1] + pressed.km[1] - y];
      return draw();
    }
    const column = Math.floor((x - map.corner[0]) / map.cell);
    const cell = column >= 0 && column < columns && cells[Math.floor((y - map.corner[1]) / map.cell) * columns + column];
    const from = cell && map.lowest + (stepAt(cell) - 1) * map.step;
    const level = cell && (stepAt(cell) ? `${from} to ${from + map.step} dBµV/m` : `below ${map.lowest} dBµV/m`);
    element("pointer").textContent = [terrain?.words(x, y), level].filter(Boolean).join("; ");
  };
  canvas.onpointerup = (event) => {
    const away = (point) => Math.hypot(point[0] - event.offsetX, point[1] - event.offsetY), gap = (at) => away(toScreen(map.sites[at]));
    const nearest = sites.reduce((best, at) => (gap(at) < gap(best) ? at : best), sites[0]);
    if (!pressed || away([pressed.x, pressed.y]) > 4 || nearest === undefined || gap(nearest) > 12) return;
    element("find").value = "";
    choose(nearest);
    list();
  };
  showField();
}

element("find").oninput = () => {
  const found = list();
  if (found.length && !found.includes(chosen)) choose(found[0]), list();
};
element("stations").onchange = (event) => choose(Number(event.target.value));
list();
choose(chosen);
(map ? drawMap() : Promise.resolve()).then(() => (document.body.dataset.drawn = "true"));
