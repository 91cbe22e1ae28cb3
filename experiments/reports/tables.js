// Every table can be sorted by a column, and a long one can be searched. Both work from the keyboard.
const SECONDS = { ns: 1e-9, µs: 1e-6, ms: 1e-3, s: 1 };
const LONG_TABLE = 4; // rows

// The number that a cell begins with, such as "1,200" or "5 ms", or NaN.
function numberIn(text) {
  const [, digits, unit] = text.match(/^(-?[\d,]*\.?\d+(?:e[-+]?\d+)?)(?: (ns|µs|ms|s))?(?:$|[ ,%])/) ?? [];
  return digits ? Number(digits.replaceAll(",", "")) * (SECONDS[unit] ?? 1) : NaN;
}

const inWords = new Intl.Collator("en", { numeric: true });

function sortBy(table, head) {
  const sign = head.ariaSort === "ascending" ? -1 : 1;
  for (const other of table.tHead.rows[0].cells) other.ariaSort = null;
  head.ariaSort = sign > 0 ? "ascending" : "descending";
  const rows = [...table.tBodies[0].rows].map((row) => {
    const text = row.cells[head.cellIndex].textContent;
    return { row, text, number: numberIn(text) };
  });
  rows.sort((a, b) => {
    const textLast = Number.isNaN(a.number) - Number.isNaN(b.number);
    return textLast || sign * (a.number - b.number || inWords.compare(a.text, b.text));
  });
  table.tBodies[0].append(...rows.map(({ row }) => row));
}

function addSearch(table) {
  const rows = table.tBodies[0].rows;
  const bar = Object.assign(document.createElement("div"), { className: "search" });
  const title = table.closest("section").querySelector("h2").textContent;
  const search = add(bar, "input", { type: "search", placeholder: "Search", ariaLabel: `Search: ${title}` });
  const count = add(bar, "output", {});
  search.oninput = () => {
    const wanted = search.value.toLowerCase();
    for (const row of rows) row.hidden = ![...row.cells].some((cell) => cell.textContent.toLowerCase().includes(wanted));
    count.textContent = wanted && `${[...rows].filter((row) => !row.hidden).length} of ${rows.length} rows`;
  };
  table.parentNode.before(bar);
}

for (const table of document.querySelectorAll("section table")) {
  for (const head of table.tHead.rows[0].cells) {
    const textContent = head.textContent;
    head.replaceChildren();
    add(head, "button", { textContent, title: "Sort by this column", onclick: () => sortBy(table, head) });
  }
  if (table.tBodies[0].rows.length > LONG_TABLE || table.closest("#log, #nodes")) addSearch(table);
}
