"use strict";
const PAGE = 200;
const FILTER_FROM = 13;
// Ids are compared as text, with their digits in numerical order: a float would round long ones.
const order = new Intl.Collator("en", { numeric: true }).compare;
document.documentElement.classList.add("loading");

function element(name, properties) {
  return Object.assign(document.createElement(name), properties);
}

function enliven(results) {
  const body = results.querySelector("tbody");
  const heads = [...results.querySelectorAll("th")];
  const rows = [...body.rows].map((row) => ({
    row,
    text: [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase(),
  }));
  const filter = element("input", { type: "search", placeholder: "Filter", ariaLabel: "Filter" });
  const count = element("span", { className: "aside" });
  const all = element("button", { type: "button", textContent: "Show all" });
  let most = PAGE;

  function show() {
    const words = filter.value.toLowerCase().split(/\s+/);
    const kept = rows.filter(({ text }) => words.every((word) => text.includes(word)));
    body.replaceChildren(...kept.slice(0, most).map(({ row }) => row));
    count.textContent = `${body.rows.length} of ${kept.length} rows`;
    all.hidden = kept.length <= most;
  }

  heads.forEach((head, column) => head.addEventListener("click", () => {
    const sign = head.ariaSort === "ascending" ? -1 : 1;
    const numeric = head.classList.contains("number");
    heads.forEach((other) => other.removeAttribute("aria-sort"));
    head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    for (const entry of rows) {
      const cell = entry.row.cells[column];
      entry.key = (numeric ? cell.dataset.v : cell.textContent) || "";
    }
    // Missing values come last, either way.
    rows.sort(({ key: a }, { key: b }) =>
      a && b ? sign * (numeric ? a - b : order(a, b)) : !a - !b);
    show();
  }));
  filter.addEventListener("input", show);
  all.addEventListener("click", () => { most = Infinity; show(); });
  if (rows.length >= FILTER_FROM) {
    const bar = element("div", { className: "bar" });
    bar.append(filter, count, all);
    results.querySelector("h3").after(bar);
  }
  show();
}

document.addEventListener("DOMContentLoaded", () => {
  document.querySelectorAll(".results").forEach(enliven);
  document.documentElement.classList.remove("loading");
});
