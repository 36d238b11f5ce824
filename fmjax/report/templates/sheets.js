// A sheet for each changed station, drawn when it is asked for, and all of them for the printer.

const [sheetChooser, sheetBox, allSheets] = ["sheet-station", "sheet", "all-sheets"].map((id) => document.getElementById(id));
const stationsById = new Map(transmitters.map((station) => [station.id, station]));
const [radiation, gains] = [page.erp, page.gains].map((table) => groupedById(rowsOf(table)));
const GAINS_ON_A_SHEET = 5;
const AZIMUTHS = Array.from({ length: 36 }, (_, step) => 10 * step);

const shareText = (share) => `${Math.floor(1000 * share + 1e-6) / 10}%`; // down, as on the rest of the page
const dbText = (value) => formatNumber(Math.round(100 * value) / 100);
const heading = (text) => element("h4", {}, text);
const tableRow = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
const cutsOf = ({ reduction_db, sectors_db }) => (sectors_db || "0").split(" ").map((cutDb) => reduction_db + Number(cutDb));

// Neighbouring sectors with the same cut make one arc: [from, to, cut].
function arcsOf(cutsDb) {
  const edge = (sector) => `${dbText((((sector - 0.5) * 360) / cutsDb.length + 360) % 360)}°`;
  const firsts = [...cutsDb.keys()].filter((sector) => cutsDb[sector] !== cutsDb.at(sector - 1));
  return firsts.map((first, at) => [edge(first), edge(firsts[(at + 1) % firsts.length]), cutsDb[first]]);
}

// A paragraph for each kind of change.
function whatToChange(station) {
  const { off, reduction_db, sectors_db, erp_before_dbw, erp_after_dbw, change_cost, frequency_mhz, new_frequency_mhz } = station;
  const lines = [];
  if (off) lines.push(paragraph(element("b", {}, "Switch it off.")));
  if (new_frequency_mhz) lines.push(paragraph(element("b", {}, `Move it from ${frequency_mhz} to ${new_frequency_mhz} MHz.`)));
  if (reduction_db && !sectors_db) lines.push(paragraph(element("b", {}, `Cut the power by ${dbText(reduction_db)} dB in every direction.`)));
  if (sectors_db) {
    const arcs = arcsOf(cutsOf(station)).filter(([, , cutDb]) => cutDb);
    const included = reduction_db ? ` They include ${dbText(reduction_db)} dB in every direction.` : " Other directions stay as they are.";
    lines.push(
      paragraph(element("b", {}, "Reshape the antenna"), ` for these cuts, clockwise from north.${included}`),
      element("ul", { className: "arcs" }, ...arcs.map(([from, to, cutDb]) => element("li", {}, `${from}–${to}: `, element("b", {}, `${dbText(cutDb)} dB`)))),
    );
  }
  const planned = off ? "" : erp_after_dbw === erp_before_dbw ? " and under the plan" : ` and ${dbText(erp_after_dbw)} dBW under the plan`;
  if (erp_before_dbw !== null) lines.push(paragraph(`Its greatest ERP is ${dbText(erp_before_dbw)} dBW today${planned}.`));
  if (page.hasBudget) lines.push(paragraph(`The change costs ${formatNumber(change_cost)}.`));
  return lines;
}

function whatItKeeps(station) {
  const { off, kept, kept_area, kept_audience, visible_share, area_pixels, served_before, served_before_people, lost, lost_people } = station;
  if (!area_pixels) return [paragraph(element("b", { className: "lost" }, "Unknown:"), " the study sees none of its service area.")];
  const share = (name, value, pixels) => paragraph(element("b", {}, shareText(value)), ` of its ${name} of ${pixels}.`);
  const lines = [
    share("service area", kept_area, counted(area_pixels, "pixel")),
    kept_audience === null
      ? paragraph("It has no audience in the study today.")
      : share("audience", kept_audience, counted(served_before, "pixel") + inPeople(served_before_people)),
  ];
  if (page.byPeople) lines.push(paragraph("Both shares weigh pixels by their population."));
  if (lost) lines.push(paragraph(`Its ${station.new_frequency_mhz ? "service" : "frequency"} is lost in ${counted(lost, "pixel")}${inPeople(lost_people)}.`));
  if (visible_share < 1 && !off) {
    lines.push(paragraph(`The study sees ${shareText(visible_share)} of its area and counts the rest as lost, which leaves `, element("b", {}, shareText(kept)), "."));
  }
  if (page.shortOfGuarantee.includes(station.id)) lines.push(paragraph(element("b", { className: "lost" }, "This breaks the guarantee.")));
  return lines;
}

function whoGains({ id }) {
  const [services, why] = [gains.get(id) ?? [], reasons.get(id)];
  const atHome = why.home_lost ? ` Pairs at home that depend on it: ${formatNumber(why.home_lost)}.` : "";
  if (!services.length) return [paragraph(`No service point abroad depends on this change alone.${atHome}`)];
  const named = services.slice(0, GAINS_ON_A_SHEET).map(({ service, lost_if_restored: points, lost_if_restored_people: people }) => {
    const { name, frequency_mhz, country } = stationsById.get(service);
    const about = [name, `${frequency_mhz} MHz`, country].filter(Boolean).join(", ");
    return element("li", {}, transmitterLink(service), ` (${about}): `, element("b", {}, formatNumber(points)), inPeople(people));
  });
  if (services.length > named.length) named.push(element("li", {}, `and ${services.length - named.length} more, in gains.csv`));
  return [paragraph("Service points that depend on this change: ", element("b", { className: "won" }, formatNumber(why.foreign_lost)), `.${atHome}`), element("ul", {}, ...named)];
}

// Blocks of six azimuths, which the page sets side by side as far as they fit.
function azimuthTable(today, planned) {
  const cells = (values, first) => values.slice(first, first + 6).map((value) => (value === null ? "off" : value.toFixed(1)));
  const marked = (first) => cells(planned, first).map((text, at) => (planned[first + at] === today[first + at] ? text : element("b", {}, text)));
  const block = (first) =>
    element(
      "table",
      {},
      tableRow("th", ["", ...AZIMUTHS.slice(first, first + 6).map((azimuth) => `${azimuth}°`)]),
      tableRow("td", ["Today", ...cells(today, first)]),
      tableRow("td", ["Plan", ...marked(first)]),
    );
  return element("div", { className: "azimuths" }, ...[0, 6, 12, 18, 24, 30].map(block));
}

function sheetOf(station) {
  const rows = radiation.get(station.id);
  const isErp = station.erp_before_dbw !== null;
  const allRound = (values) => AZIMUTHS.map((_, step) => values[step % values.length]);
  const [today, planned] = [rows.length > 1 ? rows[0].values : [station.erp_before_dbw ?? 0], rows.at(-1).values].map(allRound);
  const plot = polarPlot(isErp ? today : today.map((below) => -below), station.off ? null : cutsOf(station), (level) => level.toFixed(1));
  const assumed = {
    listed: "",
    none: " No pattern is listed, so today's antenna is taken to radiate equally all round.",
    ignored: " Its pattern_db does not look like attenuations in dB, and is left out.",
  }[rows[0].pattern];
  const key = (className, label) => element("span", {}, element("i", { className }), label);
  return element(
    "article",
    { className: "sheet" },
    element("h3", {}, titleOf(station), " ", element("button", { className: "link screen", type: "button", onclick: () => showOnMaps(station.id) }, "On the maps")),
    element("figure", {}, plot, element("figcaption", {}, isErp ? "ERP (dBW)" : "dB from today's maximum", key("before", "Today"), key("after", "Plan"))),
    element("div", {}, heading("What to change"), ...whatToChange(station)),
    element("div", {}, heading("What it keeps"), ...whatItKeeps(station), heading("Who gains abroad"), ...whoGains(station)),
    ...bandAndCoverage(station),
    element(
      "div",
      { className: "whole" },
      paragraph(element("b", {}, isErp ? "ERP in dBW by azimuth." : "Attenuation in dB by azimuth, since its ERP is unknown."), assumed),
      azimuthTable(today, planned),
    ),
  );
}

function showSheet(position) {
  sheetChooser.selectedIndex = (position + page.sheets.length) % page.sheets.length;
  sheetBox.replaceChildren(sheetOf(stationsById.get(page.sheets[sheetChooser.selectedIndex])));
}

sheetChooser.append(...page.sheets.map((id) => new Option(titleOf(stationsById.get(id)))));
sheetChooser.onchange = () => showSheet(sheetChooser.selectedIndex);
document.getElementById("previous-sheet").onclick = () => showSheet(sheetChooser.selectedIndex - 1);
document.getElementById("next-sheet").onclick = () => showSheet(sheetChooser.selectedIndex + 1);
document.getElementById("print-sheet").onclick = () => {
  document.body.classList.add("one-sheet");
  print();
};
document.addEventListener("sheet", ({ detail: id }) => {
  showSheet(page.sheets.indexOf(id));
  document.getElementById("sheets").scrollIntoView();
});
addEventListener("beforeprint", () => {
  const wanted = document.getElementById("print-all-sheets").checked && !document.body.classList.contains("one-sheet");
  allSheets.replaceChildren(...(wanted ? page.sheets.map((id) => sheetOf(stationsById.get(id))) : []));
});
addEventListener("afterprint", () => {
  allSheets.replaceChildren();
  document.body.classList.remove("one-sheet");
});
showSheet(0);
