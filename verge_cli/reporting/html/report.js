"use strict";

const collator = new Intl.Collator(undefined, { numeric: true, sensitivity: "base" });

// Numbers sort on their unrounded value. A missing one goes last in either direction.
function sortRows(table, heading) {
  const numeric = heading.classList.contains("number");
  const current = heading.getAttribute("aria-sort");
  const descending = current ? current === "ascending" : numeric;
  const sign = descending ? -1 : 1;
  const keyed = Array.from(table.tBodies[0].rows, (row) => {
    const cell = row.cells[heading.cellIndex];
    return { row, key: numeric ? parseFloat(cell.dataset.value) : cell.textContent };
  });
  keyed.sort((a, b) => {
    if (!numeric) return sign * collator.compare(a.key, b.key);
    return Number.isNaN(a.key) - Number.isNaN(b.key) || sign * (a.key - b.key) || 0;
  });
  const body = table.tBodies[0];
  body.replaceChildren();
  for (const { row } of keyed) body.append(row);
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
}

// A row stays if it has every word of the query.
function filterRows(table, query, count) {
  const words = query.toLowerCase().split(/\s+/);
  const rows = Array.from(table.tBodies[0].rows);
  for (const row of rows) {
    const text = Array.from(row.cells, (cell) => cell.textContent).join(" ").toLowerCase();
    row.hidden = !words.every((word) => text.includes(word));
  }
  const shown = rows.filter((row) => !row.hidden).length;
  const total = `${rows.length} ${rows.length === 1 ? "row" : "rows"}`;
  count.textContent = shown === rows.length ? total : `${shown} of ${total}`;
}

for (const block of document.querySelectorAll(".table")) {
  const table = block.querySelector("table");
  if (!table) continue;
  const search = block.querySelector("input");
  const filter = () => filterRows(table, search.value, block.querySelector("output"));
  for (const heading of table.tHead.rows[0].cells) {
    heading.addEventListener("click", () => sortRows(table, heading));
  }
  search.addEventListener("input", filter);
  block.querySelector(".tools").hidden = false;
  filter();
}
