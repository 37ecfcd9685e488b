// The theme and sortable tables. Every page reads without this.
"use strict";

const remembered = (theme) => {
  try {
    return theme ? localStorage.setItem("testcenter-theme", theme) : localStorage.getItem("testcenter-theme");
  } catch {
    return null; // some browsers allow a local file no storage
  }
};
document.documentElement.dataset.theme = remembered() ?? "";

function offerTheme(button) {
  const page = document.documentElement.dataset;
  const isDark = () => (page.theme ? page.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches);
  button.hidden = false;
  button.setAttribute("aria-pressed", isDark());
  button.addEventListener("click", () => {
    remembered((page.theme = isDark() ? "light" : "dark"));
    button.setAttribute("aria-pressed", isDark());
  });
}

// A number, or text, or null for a cell with no value.
function sortKey(cell) {
  const text = cell.querySelector("time")?.dateTime ?? (cell.querySelector("ins") ?? cell).textContent.trim();
  if (text === "" || text === "–") return null;
  const plain = text.replace("×10", "e").normalize("NFKC"); // which lowers a raised power of ten
  const number = Number(plain.replaceAll("−", "-").replace("∞", "Infinity").replace(/^[=<>]|,|%$|(?<=\d) .*/g, ""));
  return Number.isNaN(number) ? text : number;
}

function sortBy(heading) {
  const [column, before] = [heading.cellIndex, heading.getAttribute("aria-sort")];
  const falling = before ? before === "ascending" : heading.classList.contains("n");
  const [body, words] = [heading.closest("table").tBodies[0], new Intl.Collator(undefined, { numeric: true })];
  const rows = [...body.rows].map((row) => [sortKey(row.cells[column]), row]);
  rows.sort(([a], [b]) => {
    if (a === null || b === null) return (a === null) - (b === null);
    const order = typeof a === "number" && typeof b === "number" ? (a > b) - (a < b) : words.compare(a, b);
    return falling ? -order : order;
  });
  body.append(...rows.map(([, row]) => row));
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", falling ? "descending" : "ascending");
}

function offerSorting(within) {
  for (const name of within.querySelectorAll("table.sortable thead th:not(.drawn) > span")) {
    const [heading, button] = [name.parentElement, document.createElement("button")];
    Object.assign(button, { type: "button", className: "sort", textContent: name.textContent });
    button.addEventListener("click", () => sortBy(heading));
    name.replaceWith(button);
  }
}

addEventListener("DOMContentLoaded", () => {
  document.querySelectorAll("#theme").forEach(offerTheme);
  offerSorting(document);
  // Following the link would erase the view that the address holds.
  document.querySelector(".skip")?.addEventListener("click", (click) => {
    click.preventDefault();
    Object.assign(document.getElementById("main"), { tabIndex: -1 }).focus();
  });
});

// Paper cannot be unfolded or scrolled.
addEventListener("beforeprint", () => {
  const folded = document.querySelectorAll("details:not([open])");
  folded.forEach((details) => (details.open = true));
  document.querySelectorAll("img[loading]").forEach((image) => image.removeAttribute("loading"));
  addEventListener("afterprint", () => folded.forEach((details) => (details.open = false)), { once: true });
});
