// The part of a retuned station's sheet that shows the band and its coverage, today and under the plan.

const bands = groupedById(rowsOf(page.band));
const BAND = { width: 480, left: 30, right: 14, top: 16, up: 62, down: 30, labels: 14, loudestDbuvm: 100 };

// Other stations' fields stand above the axis, and the foreign points in reach hang below it.
function bandPlot(rows, fieldKey, ownMhz) {
  const [first, last] = [Math.floor(rows[0].frequency_mhz - 0.3), Math.ceil(rows.at(-1).frequency_mhz + 0.3)];
  const perMhz = (BAND.width - BAND.left - BAND.right) / (last - first);
  const across = (mhz) => BAND.left + (mhz - first) * perMhz;
  const [axis, bottom] = [BAND.top + BAND.up, BAND.top + BAND.up + BAND.down];
  const mostPoints = Math.max(1, ...rows.map((row) => row.points_in_reach));
  const tall = (dbuvm) => (BAND.up * Math.min(Math.max(dbuvm ?? 0, 0), BAND.loudestDbuvm)) / BAND.loudestDbuvm;
  const bars = (className, heightOf) =>
    svg("path", { class: className, "stroke-width": Math.min(0.09 * perMhz, 6), d: rows.map((row) => `M${across(row.frequency_mhz)} ${axis}v${heightOf(row)}`).join("") });
  const label = (text, x, y, className) => svg("text", { x, y, class: className }, text);
  const step = Math.ceil((last - first) / 11);
  const ticks = Array.from({ length: last - first + 1 }, (_, at) => first + at).filter((mhz) => mhz % step === 0);
  const reachMhz = Math.max(page.maxOffsetKhz / 1000, 0.05);
  const own = across(ownMhz);
  return svg(
    "svg",
    { class: "band", viewBox: `0 0 ${BAND.width} ${bottom + BAND.labels}`, role: "img" },
    svg("rect", { class: "own", x: own - reachMhz * perMhz, width: 2 * reachMhz * perMhz, y: BAND.top - 2, height: bottom - BAND.top + 2 }),
    svg("path", { class: "grid", d: [0, 50, 100].map((dbuvm) => `M${BAND.left} ${axis - tall(dbuvm)}H${BAND.width - BAND.right}`).join("") }),
    bars("heard", (row) => -tall(row[fieldKey])),
    bars("in-reach", (row) => (BAND.down * row.points_in_reach) / mostPoints),
    ...[0, 50, 100].map((dbuvm) => label(dbuvm, BAND.left - 3, axis - tall(dbuvm), "scale")),
    label(formatNumber(mostPoints), BAND.left - 3, bottom - 3, "scale points"),
    ...ticks.map((mhz) => label(mhz, across(mhz), bottom + 8, "tick")),
    label(`${ownMhz} MHz`, Math.min(Math.max(own, 30), BAND.width - 30), 7, "tuned"),
  );
}

function bandAndCoverage(station) {
  if (!station.new_frequency_mhz) return [];
  const key = (className, label) => element("span", {}, element("i", { className }), label);
  const view = (when, title, mhz) => {
    const column = when === "before" ? "served_before" : "covers_after";
    const covered = counted(station[column], "pixel") + inPeople(station[`${column}_people`]);
    const map = page.map && station.pixels ? [coverageMap(station, when)] : [];
    const caption = paragraph(element("b", {}, `${title}, on ${mhz} MHz,`), ` it covers ${covered}.`);
    if (map.length && station[column] !== station[`served_${when}`]) caption.append(" The map counts a pixel for whichever station of its old frequency serves it today.");
    return element("div", {}, caption, bandPlot(bands.get(station.id), `field_${when}_dbuvm`, mhz), ...map);
  };
  const isNear = ({ side, pixels, frequency_mhz }) =>
    side === "foreign" && pixels && Math.round(1000 * Math.abs(frequency_mhz - station.new_frequency_mhz)) <= page.maxOffsetKhz;
  const near = transmitters.filter(isNear).flatMap(({ id }) => [", ", transmitterLink(id)]);
  const neighbours = near.length
    ? paragraph(`Foreign services within ${page.maxOffsetKhz} kHz of the new frequency: `, ...near.slice(1), ".")
    : paragraph(element("b", { className: "lost" }, `The study holds no foreign service within ${page.maxOffsetKhz} kHz of the new frequency.`), " Check that there is none.");
  const keys = [
    key("heard", "Strongest other station in its area (dBµV/m)"),
    key("in-reach", "Foreign points that it would spoil on that frequency"),
    key("own", `Within ${page.maxOffsetKhz} kHz`),
    ...(page.map && station.pixels ? [key("covered", "Covered"), key("won", "Won"), key("lost", "Lost"), key("uncovered", "Not covered")] : []),
  ];
  return [
    element(
      "figure",
      { className: "whole" },
      heading("The band and its coverage"),
      element("div", { className: "tunings" }, view("before", "Today", station.frequency_mhz), view("after", "Under the plan", station.new_frequency_mhz)),
      element("figcaption", {}, ...keys),
      neighbours,
    ),
  ];
}

// The maps' data are unpacked after the first sheet is drawn. Later sheets are painted at once, as printing needs.
let coverageData;
const unpainted = [];
document.addEventListener("unpacked", ({ detail }) => {
  coverageData = detail;
  for (const paint of unpainted.splice(0)) paint();
});

function coverageMap(station, when) {
  const canvas = element("canvas", { className: "coverage" });
  const paint = () => paintCoverage(canvas, transmitters.indexOf(station), when);
  if (coverageData) paint();
  else unpainted.push(paint);
  return canvas;
}

function paintCoverage(canvas, service, when) {
  const [{ cells, pixels, outcomes }, [rows, columns]] = [coverageData, geometry.shape];
  const { unserved, kept, won, lost, land } = COLOURS;
  const palette = when === "before" ? [unserved, kept, unserved, kept] : [unserved, lost, won, kept];
  const colours = new Map();
  for (let row = geometry.starts[service]; row < geometry.starts[service + 1]; row++) colours.set(pixels[row], palette[outcomes[row]]);
  let [west, east, south, north] = [columns, 0, rows, 0];
  cells.forEach((pixel, at) => {
    const [column, row] = [at % columns, Math.floor(at / columns)];
    if (colours.has(pixel)) [west, east, south, north] = [Math.min(west, column), Math.max(east, column), Math.min(south, row), Math.max(north, row)];
  });
  if (west > east) return canvas.remove();
  const height = Math.ceil(1.15 * Math.max(north - south + 1, (east - west + 1) / 2, rows / 6));
  Object.assign(canvas, { width: 2 * height, height });
  const [left, top] = [Math.round((west + east) / 2 - height), Math.round((south + north + height - 1) / 2)];
  const brush = canvas.getContext("2d");
  cells.forEach((pixel, at) => {
    const [x, y] = [(at % columns) - left, top - Math.floor(at / columns)];
    if (pixel < 0 || x < 0 || y < 0 || x >= 2 * height || y >= height) return;
    brush.fillStyle = colours.get(pixel) ?? land;
    brush.fillRect(x, y, 1, 1);
  });
  canvas.title = `${formatNumber(Math.round(2 * height * geometry.cell))} km across. North is up.`;
}
