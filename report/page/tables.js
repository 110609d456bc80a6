"use strict";
// Sorts and filters each table. Its cells are unpacked when it is first used, and reach the page only as text.

const collator = new Intl.Collator("en", { numeric: true });
const toNumber = (text) => (text === "" ? NaN : Number(text.replaceAll(",", "").replace("inf", "Infinity")));
const count = (number) => number.toLocaleString("en");
const make = (name, properties) => Object.assign(document.createElement(name), properties);
const COMPARE = { "<": (a, b) => a < b, "<=": (a, b) => a <= b, ">": (a, b) => a > b, ">=": (a, b) => a >= b };

async function unpack(packed) {
  const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

// A row must hold each word in some cell, commas aside. `>5` or `<=0.1` asks that of some value.
function tests(filter, columns, values) {
  const words = filter.toLowerCase().replace(/([<>]=?)\s+/g, "$1").split(/\s+/).filter(Boolean);
  return words.map((word) => {
    const [, sign, limit] = word.match(/^([<>]=?)(.+)$/) ?? [];
    if (sign && !Number.isNaN(toNumber(limit))) {
      return (row) => values.some((cells) => COMPARE[sign](toNumber(cells[row]), toNumber(limit)));
    }
    const bare = word.replaceAll(",", "");
    return (row) => columns.some((cells) => cells[row].toLowerCase().replaceAll(",", "").includes(bare));
  });
}

// Empty cells come last, either way.
function sort(rows, cells, numeric, direction) {
  const keys = numeric ? cells.map(toNumber) : cells;
  const lacks = (row) => cells[row] === "" || Number.isNaN(keys[row]);
  const order = numeric ? (a, b) => (a > b) - (a < b) : collator.compare;
  rows.sort((a, b) => lacks(a) - lacks(b) || direction * order(keys[a], keys[b]));
}

function enliven(box) {
  const headers = [...box.querySelectorAll("th")];
  const numeric = headers.map((header) => header.classList.contains("number"));
  const body = box.querySelector("tbody");
  const tally = box.querySelector(".tally");
  const total = Number(box.dataset.rows);
  const filter = make("input", { type: "search", placeholder: "Filter: words, or >100", ariaLabel: "Filter the rows" });
  const more = make("button", { className: "more", textContent: "Show more", hidden: body.rows.length === total });
  let unpacked, sorted, direction;
  let shown = body.rows.length;

  async function draw() {
    const columns = await (unpacked ??= unpack(box.dataset.cells));
    const values = columns.filter((_, at) => numeric[at] && !headers[at].classList.contains("index"));
    const wanted = tests(filter.value, columns, values);
    const rows = [...columns[0].keys()].filter((row) => wanted.every((test) => test(row)));
    if (sorted !== undefined) sort(rows, columns[sorted], numeric[sorted], direction);
    body.replaceChildren();
    for (const row of rows.slice(0, shown)) {
      const cell = (cells, at) => make("td", { textContent: cells[row], className: numeric[at] ? "number" : "" });
      body.appendChild(make("tr")).append(...columns.map(cell));
    }
    more.hidden = rows.length <= shown;
    const match = rows.length < total ? ` that match, among ${count(total)}` : "";
    tally.textContent = match || !more.hidden ? `${count(body.rows.length)} of ${count(rows.length)} rows${match}.` : "";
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
  filter.addEventListener("input", draw);
  more.addEventListener("click", () => {
    shown += Math.min(Math.max(shown, 88), 2000);
    draw();
  });
  if (total > 5) box.prepend(filter);
  tally.before(more);
}

document.querySelectorAll("[data-cells]").forEach(enliven);

// Paper cannot be unfolded.
let folded = [];
addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll("details:not([open])")];
  folded.forEach((part) => (part.open = true));
});
addEventListener("afterprint", () => folded.forEach((part) => (part.open = false)));
