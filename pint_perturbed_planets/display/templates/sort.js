// Sorts the table of pulsars by the column whose button is pressed. A second press reverses it.
const body = document.querySelector("table.sortable tbody");
document.querySelectorAll("table.sortable th").forEach((heading, column, all) => {
  heading.addEventListener("click", () => {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    const rank = (row) => Number(row.cells[column].dataset.rank);
    const rows = [...body.rows].sort((a, b) => sign * (rank(a) - rank(b)));
    all.forEach((other) => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    body.replaceChildren(...rows);
  });
});
