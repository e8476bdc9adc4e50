// A table that can be searched and sorted, and whose rows keep their nodes from one poll to the next.

import { html, show, withAttributes } from "./dom.js";
import { whole } from "./format.js";

// Fewer rows than this need no search.
const FEWEST_TO_SEARCH = 9;
const collator = new Intl.Collator("en", { numeric: true });
const isMissing = (value) => value === null || value === undefined || Number.isNaN(value);

export class Table {
  #rows = [];
  #heldOrder = null;

  // A column has a `title`, the `value` of a row to sort by, and its `cell`. One that is `minor` is left out on a
  // phone. `key` names a row, `words` are what a search looks in, and `footer` sums up the rows that are shown.
  constructor(section, { columns, key, words, sortedBy = null, rowClass = () => "", footer = () => [] }) {
    Object.assign(this, { columns, key, words, rowClass, footer });
    this.sort = { column: sortedBy, isRising: false };
    this.table = section.querySelector("table");
    this.search = section.querySelector("input[type=search]");
    this.count = section.querySelector(".count");
    this.search.oninput = () => this.#rearrange();
    this.table.tHead.onclick = (event) => {
      const heading = event.target.closest("th");
      if (heading) this.#sortBy(heading.cellIndex);
    };
  }

  show(rows) {
    this.#rows = rows;
    // Rows that changed places under the pointer would have the user click on the wrong one.
    const isPointedAt = matchMedia("(hover: hover)").matches && this.table.tBodies[0].matches(":hover");
    if (!isPointedAt) this.#heldOrder = null;
    this.#draw();
  }

  #sortBy(column) {
    // Names are first sorted from A, and figures from the largest.
    const isRising = column === this.sort.column ? !this.sort.isRising : column === 0;
    this.sort = { column, isRising };
    this.#rearrange();
  }

  #rearrange() {
    this.#heldOrder = null;
    this.#draw();
    this.table.parentElement.scrollTop = 0;
  }

  #compare(first, second) {
    if (this.#heldOrder) {
      const place = (row) => this.#heldOrder.get(this.key(row)) ?? this.#heldOrder.size;
      return place(first) - place(second);
    }
    if (this.sort.column === null) return 0;
    const [a, b] = [first, second].map(this.columns[this.sort.column].value);
    if (isMissing(a) || isMissing(b)) return isMissing(a) - isMissing(b);
    const order = typeof a === "string" ? collator.compare(a, b) : Number(a > b) - Number(a < b);
    return this.sort.isRising ? order : -order;
  }

  #draw() {
    const sought = this.search.value.trim().toLowerCase();
    const shown = this.#rows.filter((row) => this.words(row).some((word) => word.toLowerCase().includes(sought)));
    shown.sort((first, second) => this.#compare(first, second));
    this.#heldOrder = new Map(shown.map((row, place) => [this.key(row), place]));

    this.search.hidden = this.#rows.length < FEWEST_TO_SEARCH && this.search.value === "";
    const total = whole(this.#rows.length);
    show(this.count, this.search.hidden ? "" : sought ? `${whole(shown.length)} of ${total}` : total);
    show(this.table.tHead, html("tr", "", ...this.columns.map((column, place) => this.#heading(column, place))));
    show(this.table.tBodies[0], ...shown.map((row) => this.#row(row)));
    if (this.table.tFoot) show(this.table.tFoot, ...this.footer(shown, sought !== "").map((cells) => this.#line(cells)));
  }

  #heading({ title, hint, minor }, place) {
    const direction = this.sort.isRising ? "ascending" : "descending";
    const heading = html("th", minor ? "minor" : "", html("button", "", title));
    if (hint) heading.title = hint;
    return withAttributes(heading, { "aria-sort": place === this.sort.column ? direction : "none" });
  }

  #row(row) {
    const line = this.#line(this.columns.map((column) => column.cell(row)));
    return withAttributes(line, { "data-key": this.key(row), class: this.rowClass(row) });
  }

  #line(cells) {
    return html("tr", "", ...cells.map((cell, place) => html("td", this.columns[place].minor ? "minor" : "", cell)));
  }
}
