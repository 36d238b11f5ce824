// Tables that sort and search. Cells are only ever set as text.
// Options: `links`, the columns that hold transmitter ids; `empty`, what to say when there is no row;
// `groups`, a heading above some columns; `file`, where the whole table is; `printed`, how many of the first rows
// are printed whatever the page shows; `event`, what a click on an id sends; `first`, how many rows to begin with.

const FIRST_ROWS = 10;
const collator = new Intl.Collator("en", { numeric: true });
const decimals = new Intl.NumberFormat("en", { maximumFractionDigits: 3 });

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function formatNumber(value) {
  const size = Math.abs(value);
  if (size >= 1e13 || (size > 0 && size < 1e-3)) return value.toExponential(3);
  return decimals.format(size >= 1000 ? Math.round(value) : value);
}

function cellText(column, row) {
  const value = column.values[row];
  if (value === null) return "";
  if (!column.numeric) return String(value);
  const oneDecimal = /_dbw$|_dbuvm$|_percent$/.test(column.key) || (column.key.endsWith("_mhz") && Number.isInteger(value));
  return oneDecimal ? value.toFixed(1) : formatNumber(value);
}

// So that "zurich" finds "Zürich".
const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

function transmitterLink(id, event = "transmitter") {
  const choose = () => document.dispatchEvent(new CustomEvent(event, { detail: id }));
  return element("button", { className: "link", type: "button", onclick: choose }, id);
}

function groupHeadings(columns, groups) {
  const cells = [];
  for (const { key } of columns) {
    const [title, last] = [groups[key] ?? "", cells.at(-1)];
    if (last?.textContent === title) last.colSpan += 1;
    else cells.push(element("th", { className: title && "group" }, title));
  }
  return element("tr", {}, ...cells);
}

function drawTable(box, { columns, links = [], groups, file, printed, event, first = FIRST_ROWS, empty = "Nothing to list." }) {
  const order = [...(columns[0]?.values.keys() ?? [])];
  if (!order.length) return box.append(element("p", { className: "quiet" }, empty));
  let limit = first;
  const searchable = [];
  const textOf = (row) => (searchable[row] ??= fold(columns.map((column) => cellText(column, row)).join("\n")));
  const kind = (column) => (column.numeric ? "number" : `text ${column.key}`);
  const fullLabel = ({ key, label }) => (groups?.[key] ? `${groups[key]}: ${label}` : label);

  function cell(column, row) {
    const text = cellText(column, row);
    const content = text && links.includes(column.key) ? transmitterLink(text, event) : text;
    const made = element("td", { className: kind(column) + (text === "0" ? " quiet" : "") }, element("div", {}, content));
    made.dataset.label = fullLabel(column);
    return made;
  }

  function refresh(printing = false) {
    const words = fold(printing ? "" : search.value).split(/\s+/).filter(Boolean);
    const found = order.filter((row) => words.every((word) => textOf(row).includes(word)));
    const shown = printing ? found.filter((row) => row < printed) : found.slice(0, limit);
    body.replaceChildren(...shown.map((row) => element("tr", {}, ...columns.map((column) => cell(column, row)))));
    const matching = words.length ? ` that match “${search.value.trim()}”` : "";
    count.textContent = `Rows${matching}: ${formatNumber(shown.length)} of ${formatNumber(found.length)}.`;
    if (file) count.append(` All are in ${file}.`);
    more.hidden = shown.length === found.length;
    fewer.hidden = shown.length <= first;
    box.classList.toggle("short", fewer.hidden);
  }

  function sortBy(column, heading) {
    const descending = heading.ariaSort ? heading.ariaSort === "ascending" : column.numeric;
    for (const other of headings) other.ariaSort = null;
    heading.ariaSort = descending ? "descending" : "ascending";
    const compare = column.numeric ? (one, other) => one - other : collator.compare;
    order.sort((first, second) => {
      const [one, other] = [column.values[first], column.values[second]];
      if (one === null || other === null) return (one === null) - (other === null);
      return descending ? compare(other, one) : compare(one, other);
    });
    refresh();
  }

  function showUpTo(rows) {
    limit = rows;
    refresh();
  }

  const headings = columns.map((column) => {
    const heading = element("th", { className: kind(column), scope: "col" });
    heading.append(element("button", { type: "button", onclick: () => sortBy(column, heading) }, column.label));
    if (groups?.[column.key]) heading.firstChild.dataset.group = groups[column.key];
    return heading;
  });
  const head = element("thead", {}, element("tr", {}, ...headings));
  if (groups) head.prepend(groupHeadings(columns, groups));
  const body = element("tbody");
  const search = element("input", { type: "search", placeholder: "Search", ariaLabel: "Search", oninput: () => refresh() });
  const count = element("span", { className: "quiet", role: "status" });
  const more = element("button", { type: "button", onclick: () => showUpTo(limit * 10) }, "Show more");
  const fewer = element("button", { type: "button", onclick: () => showUpTo(first) }, "Show fewer");
  box.append(
    element("div", { className: "controls" }, search, count, more, fewer),
    element("div", { className: "scroll" }, element("table", {}, head, body)),
  );
  refresh();
  if (!printed) return;
  addEventListener("beforeprint", () => refresh(true));
  addEventListener("afterprint", () => refresh());
}

for (const [id, table] of Object.entries(page.tables)) drawTable(document.getElementById(id), table);
