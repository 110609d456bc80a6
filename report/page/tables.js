"use strict";
// Sorts and filters each table. Its cells are unpacked when it is first used, and reach the page only as text.

const PRINTED_ROWS = 200; // the most that are all printed
const PAPER_LETTERS = 100; // so many fit across A4 or Letter, in the widest of the usual fonts
const collator = new Intl.Collator("en", { numeric: true });
const toNumber = (text) => (text === "" ? NaN : Number(text.replaceAll(",", "").replace("inf", "Infinity")));
const count = (number) => number.toLocaleString("en");
const make = (name, properties) => Object.assign(document.createElement(name), properties);
const COMPARE = {
  "<": (a, b) => a < b,
  "<=": (a, b) => a <= b,
  ">": (a, b) => a > b,
  ">=": (a, b) => a >= b,
  "=": (a, b) => a === b,
};

// Each column has its `cells`, and the same in lower case for the filter.
async function unpack(box) {
  const bytes = Uint8Array.from(atob(box.dataset.cells), (letter) => letter.charCodeAt(0));
  const columns = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
  return [...box.querySelector("thead").rows[0].cells].map((header, at) => ({
    ...columns[at],
    header,
    name: header.textContent.toLowerCase(),
    lower: columns[at].cells.map((cell) => cell.toLowerCase()),
    numeric: header.classList.contains("number"),
    naming: header.classList.contains("index"),
  }));
}

// What a word asks for: rows by a label or a cell, or columns by their header. An exact match goes before a part.
function meaning(word, labels, values) {
  const holders = (columns, fits) => columns.filter((column) => column.lower.some(fits));
  const rowsWith = (columns, fits) => {
    const found = holders(columns, fits);
    return found.length && { row: (row) => found.some((column) => fits(column.lower[row])), label: columns === labels };
  };
  const headed = (fits) => {
    const found = values.filter((column) => fits(column.name));
    return values.length > 1 && found.length && { columns: found };
  };
  const bare = word.replaceAll(",", "");
  const numeral = !Number.isNaN(toNumber(word));
  return (
    rowsWith(labels, (cell) => cell === word) ||
    headed((name) => name.replace(/ \[.*/, "") === word || (numeral && name.endsWith(` ${word}`))) ||
    (numeral && rowsWith(values, (cell) => cell.replaceAll(",", "") === bare)) ||
    rowsWith(labels, (cell) => cell.includes(word)) ||
    headed((name) => name.includes(word)) ||
    rowsWith(values, (cell) => cell.replaceAll(",", "").includes(bare))
  );
}

// The tests that a row must pass, and the columns of values to show. Words that together spell a label count as one.
function understand(filter, columns) {
  const labels = columns.filter((column) => column.naming);
  const values = columns.filter((column) => !column.naming);
  const words = filter.toLowerCase().replace(/([<>=])\s+/g, "$1").split(/\s+/).filter(Boolean);
  const asks = [];
  const limits = [];
  while (words.length) {
    const [, sign, limit] = words[0].match(/^([<>]=?|=)(.+)$/) ?? [];
    if (sign && !Number.isNaN(toNumber(limit))) {
      limits.push((cell) => COMPARE[sign](toNumber(cell), toNumber(limit)));
      words.shift();
      continue;
    }
    let length = words.length;
    let ask;
    while (!(ask = meaning(words.slice(0, length).join(" "), labels, values)) && length > 1) length--;
    asks.push(ask || { row: () => false });
    words.splice(0, length);
  }
  const named = asks.flatMap((ask) => ask.columns ?? []);
  const shown = named.length ? values.filter((column) => named.includes(column)) : values;
  const tests = asks.filter((ask) => ask.row).map((ask) => ask.row);
  if (limits.length) {
    tests.push((row) => shown.some(({ numeric, cells }) => numeric && limits.every((fits) => fits(cells[row]))));
  }
  return { tests, shown, byLabel: asks.some((ask) => ask.label) };
}

// Labels sort in the order of their set, so months follow the calendar. Empty cells come last, either way.
function sort(rows, column, direction, text) {
  const first = new Map(column.cells.map((cell, row) => [cell, row]).reverse());
  const ranks = column.ranks.length ? column.ranks : column.cells.map((cell) => first.get(cell));
  const keys = column.numeric ? column.cells.map(toNumber) : column.naming ? ranks : column.cells;
  const lacks = (row) => text(column, row) === "" || Number.isNaN(keys[row]);
  const order = column.numeric || column.naming ? (a, b) => (a > b) - (a < b) : collator.compare;
  rows.sort((a, b) => lacks(a) - lacks(b) || direction * order(keys[a], keys[b]));
}

function enliven(box) {
  const headers = [...box.querySelectorAll("th")];
  const body = box.querySelector("tbody");
  const tally = box.querySelector(".tally");
  const total = Number(box.dataset.rows);
  const hidesZeros = "zeros" in box.dataset;
  const placeholder = "Filter: labels, columns, or >100";
  const filter = make("input", { type: "search", placeholder, ariaLabel: "Filter the rows" });
  const zeros = make("input", { type: "checkbox" });
  const more = make("button", { className: "more", textContent: "Show more", hidden: !tally.textContent });
  let unpacked, sorted, direction;
  let shown = Math.max(body.querySelectorAll("tr:not(.paper)").length, 12);

  async function draw() {
    const columns = await (unpacked ??= unpack(box));
    const asked = understand(filter.value, columns);
    const blankZeros = hidesZeros && !zeros.checked && !asked.byLabel && !/=\s*0/.test(filter.value);
    const text = (column, row) => (blankZeros && !column.naming && column.cells[row] === "0" ? "" : column.cells[row]);
    const visible = columns.filter((column) => column.naming || asked.shown.includes(column));
    const matching = [...columns[0].cells.keys()].filter((row) => asked.tests.every((test) => test(row)));
    const rows = matching.filter((row) => !blankZeros || asked.shown.some((column) => text(column, row)));
    if (sorted !== undefined) sort(rows, columns[sorted], direction, text);
    columns.forEach((column) => (column.header.hidden = !visible.includes(column)));
    body.replaceChildren();
    rows.slice(0, rows.length <= PRINTED_ROWS ? undefined : shown).forEach((row, place) => {
      const cell = (column) => make("td", { textContent: text(column, row), className: column.numeric ? "number" : "" });
      body.appendChild(make("tr", { className: place < shown ? "" : "paper" })).append(...visible.map(cell));
    });
    more.hidden = rows.length <= shown;
    const match = filter.value.trim() ? ` that match, among ${count(total)}` : "";
    const listed = `${count(Math.min(shown, rows.length))} of ${count(rows.length)} rows${match}.`;
    tally.textContent = match || !more.hidden ? listed : "";
    tally.classList.toggle("screen", !match && body.rows.length === rows.length);
    const left = matching.length - rows.length;
    box.querySelector(".zeros").textContent = left ? `Left out as zero: ${count(left)} row${left > 1 ? "s" : ""}.` : "";
    markOverflow(box.querySelector(".scroll"));
  }

  headers.forEach((header, at) => {
    header.replaceChildren(make("button", { textContent: header.textContent }));
    header.addEventListener("click", () => {
      direction = sorted === at ? -direction : 1;
      sorted = at;
      headers.forEach((other) => other.removeAttribute("aria-sort"));
      header.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
      draw();
    });
  });
  more.addEventListener("click", () => {
    shown += Math.min(Math.max(shown, 88), 2000);
    draw();
  });
  const controls = make("div", { className: "controls" });
  if (total > 5) controls.append(filter);
  if (hidesZeros) controls.appendChild(make("label")).append(zeros, " Show zeros");
  controls.addEventListener("input", draw);
  box.prepend(controls);
  tally.before(more);
  // After Back, a browser puts the text into the filter again, and fires no event for it.
  addEventListener("pageshow", () => setTimeout(() => (filter.value || zeros.checked) && draw()));
}

// What is wider than the screen says so.
function markOverflow(scroller) {
  scroller.parentNode.classList.toggle("overflows", scroller.scrollWidth > scroller.clientWidth + 1);
}

// Paper cannot be scrolled, so a wide table is printed in parts, each of which repeats the labels of the rows.
function inParts(table) {
  const rows = [...table.rows].map((row) => [...row.cells].filter((cell) => !cell.hidden));
  const letters = (at) => {
    const unbroken = rows[0][at].textContent.split(" ").map((word) => word.length * 1.15);
    const cells = rows.slice(1).map((row) => row[at].textContent.length);
    return 2 + Math.max(...unbroken, Math.min(Math.max(0, ...cells), 28));
  };
  const widths = rows[0].map((_, at) => letters(at));
  const width = (part) => part.reduce((sum, at) => sum + widths[at], 0);
  const all = [...rows[0].keys()];
  const naming = all.filter((at) => rows[0][at].classList.contains("index"));
  const repeated = width(naming) <= PAPER_LETTERS / 2 ? naming : naming.slice(0, 1);
  const parts = [[...repeated]];
  for (const at of all.filter((at) => !repeated.includes(at))) {
    if (parts.at(-1).length > repeated.length && width([...parts.at(-1), at]) > PAPER_LETTERS) parts.push([...repeated]);
    parts.at(-1).push(at);
  }
  return (parts.length > 1 ? parts : []).map((part) => {
    const copy = make("table", { className: "part" });
    const [head, body] = [copy.createTHead(), copy.createTBody()];
    rows.forEach((row, place) => (place ? body : head).insertRow().append(...part.map((at) => row[at].cloneNode(true))));
    return copy;
  });
}

document.querySelectorAll("[data-cells]").forEach(enliven);
const sizes = new ResizeObserver((changes) => changes.forEach(({ target }) => markOverflow(target)));
document.querySelectorAll(".scroll").forEach((scroller) => sizes.observe(scroller));

let folded = [];
function restoreScreen() {
  folded.splice(0).forEach((part) => (part.open = false));
  document.querySelectorAll("table.part").forEach((part) => part.remove());
  document.querySelectorAll("table.screen").forEach((table) => table.classList.remove("screen"));
}
addEventListener("beforeprint", () => {
  restoreScreen();
  folded = [...document.querySelectorAll("details:not([open])")];
  folded.forEach((part) => (part.open = true));
  for (const table of document.querySelectorAll("table")) {
    const parts = inParts(table);
    table.classList.toggle("screen", parts.length > 0);
    table.after(...parts);
  }
});
addEventListener("afterprint", restoreScreen);
