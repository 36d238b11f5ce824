// Choosing a transmitter, and saying in words what the plan means for it.

const rowsOf = (table) => table.id.map((_, row) => Object.fromEntries(Object.keys(table).map((key) => [key, table[key][row]])));
const byId = (table) => new Map(rowsOf(table).map((row) => [row.id, row]));
function groupedById(rows) {
  const groups = new Map();
  for (const row of rows) (groups.get(row.id) ?? groups.set(row.id, []).get(row.id)).push(row);
  return groups;
}
const transmitters = rowsOf(page.transmitters);
const [reasons, leftovers, harms] = [byId(page.why), byId(page.remaining), rowsOf(page.harms)];
const [usableFields, interferers] = [byId(page.usable), groupedById(rowsOf(page.interferers))];
const chooser = document.getElementById("service");
const chosen = () => (chooser.value === "" ? null : Number(chooser.value));

const titleOf = ({ id, name, frequency_mhz }) => [id, name, `${frequency_mhz} MHz`].filter(Boolean).join(" · ");
const counted = (count, noun) => `${formatNumber(count)} ${noun}${count === 1 ? "" : "s"}`;
const inPeople = (people) => (people ? ` (${formatNumber(Math.round(people))} people)` : "");
const paragraph = (...parts) => element("p", {}, ...parts);

function describeForeign(service) {
  if (!service.pixels) return [paragraph("It serves no pixel of its own country in this study.")];
  const lines = [
    paragraph(
      `Of its ${counted(service.pixels, "service point")}, ${formatNumber(service.served_before)} are protected today and ` +
        `${formatNumber(service.served_after)} under the plan: ${formatNumber(service.won)} recovered${inPeople(service.won_people)}` +
        (service.lost ? `, ${formatNumber(service.lost)} harmed${inPeople(service.lost_people)}.` : "."),
    ),
    describeUsable(service),
  ];
  const left = leftovers.get(service.id);
  if (!left) return lines;
  const causes = Object.entries(page.causes).map(([key, blame]) => [left[key], blame]).filter(([points]) => points);
  const listed = causes.map(([points, cause]) => `${formatNumber(points)} ${cause}`).join(", ");
  return [...lines, paragraph(`Left unprotected: ${listed}. The main interferer is `, transmitterLink(left.main_interferer), ".")];
}

function describeUsable({ id }) {
  const level = (dbuvm) => dbuvm?.toFixed(1) ?? "none";
  const { usable_before_dbuvm: before, usable_after_dbuvm: after } = usableFields.get(id);
  const nuisances = (interferers.get(id) ?? []).flatMap(({ interferer, nuisance_before_dbuvm: today, nuisance_after_dbuvm: planned }) => [
    ", ",
    transmitterLink(interferer),
    ` (${today === planned ? "" : `${level(today)} → `}${level(planned)})`,
  ]);
  if (!nuisances.length) return paragraph("Nothing interferes at its strongest point.");
  return paragraph(`Its usable field, in dBµV/m, is ${level(before)} today and ${level(after)} under the plan. The strongest nuisances: `, ...nuisances.slice(1), ".");
}

function changeText({ off, reduction_db, sectors_db, deepest_cut_db, new_frequency_mhz }) {
  if (off) return "switched off";
  const cut = `cut by ${formatNumber(reduction_db)}${sectors_db ? ` to ${formatNumber(deepest_cut_db)} dB by sector` : " dB"}`;
  return [new_frequency_mhz && `moved to ${new_frequency_mhz} MHz`, deepest_cut_db && cut].filter(Boolean).join(" and ");
}

function describeChange(station) {
  if (station.changed) return `It is ${changeText(station)}.`;
  return station.controllable ? "It is not changed." : "It is locked.";
}

const openSheet = (id) => document.dispatchEvent(new CustomEvent("sheet", { detail: id }));

function describeHome(station) {
  const coverage = station.pixels
    ? `It covers ${counted(station.served_before, "pixel")} today and ${formatNumber(station.served_after)} under the plan: ` +
      `${formatNumber(station.lost)} lost${inPeople(station.lost_people)}, ${formatNumber(station.won)} won${inPeople(station.won_people)}.`
    : "It is the main server of no home pixel in this study.";
  const lines = [paragraph(`${describeChange(station)} ${coverage}`)];
  if (station.changed) {
    const why = reasons.get(station.id);
    const lost = `${counted(why.foreign_lost, "service point")} abroad and ${counted(why.home_lost, "pair")} at home`;
    lines.push(
      paragraph(
        station.new_frequency_mhz
          ? `Back as it is today, ${lost} would be lost, and ${formatNumber(why.foreign_won)} and ${formatNumber(why.home_won)} won. `
          : `Back at full power it would win ${counted(why.home_won, "pixel")}${inPeople(why.home_won_people)}, while others would lose ${lost}. `,
        element("button", { className: "link", type: "button", onclick: () => openSheet(station.id) }, "Open its sheet"),
      ),
    );
  }
  return [...lines, ...describeHarm(station)];
}

function describeHarm({ id }) {
  const harmed = harms.filter((harm) => harm.id === id);
  const losers = harmed.filter((harm) => harm.lost_if_restored);
  const [opening, named] = losers.length ? ["Those that would lose most: ", losers] : ["At today's power it interferes most with ", harmed];
  const listed = named.flatMap(({ service, lost_if_restored: lost }) => [", ", transmitterLink(service), lost ? ` (${formatNumber(lost)})` : ""]);
  return named.length ? [paragraph(opening, ...listed.slice(1), ".")] : [];
}

function showCard() {
  const [card, transmitter] = [document.getElementById("service-card"), transmitters[chosen()]];
  if (!transmitter) return card.replaceChildren();
  const lines = transmitter.side === "home" ? describeHome(transmitter) : describeForeign(transmitter);
  card.replaceChildren(element("h3", {}, `${titleOf(transmitter)} · ${transmitter.country}`), ...lines);
}

function fillChooser() {
  const [foreign, home, idle] = ["Foreign services", "Home services", "Serving no pixel"].map((label) => element("optgroup", { label }));
  const sorted = [...transmitters.entries()].sort(([, one], [, other]) => collator.compare(one.id, other.id));
  for (const [row, transmitter] of sorted) {
    const group = !transmitter.pixels ? idle : transmitter.side === "home" ? home : foreign;
    group.append(new Option(titleOf(transmitter), row));
  }
  chooser.append(...[foreign, home, idle].filter((group) => group.children.length));
}

function choose(row) {
  chooser.value = row;
  chooser.dispatchEvent(new Event("change"));
}

function showOnMaps(id) {
  choose(page.transmitters.id.indexOf(id));
  document.getElementById("maps").scrollIntoView();
}

fillChooser();
chooser.addEventListener("change", showCard);
document.addEventListener("transmitter", ({ detail: id }) => showOnMaps(id));
document.addEventListener("station", ({ detail: id }) => (page.sheets.includes(id) ? openSheet(id) : showOnMaps(id)));
