// Pieces of the page. Text only ever becomes a text node, so no label is read as markup.

const PAGE_ROWS = 12;

function byId(id) {
  return document.getElementById(id);
}

/** Replace an element's children. Null and false leave nothing. */
function fill(parent, ...children) {
  parent.replaceChildren(...children.flat(2).filter((child) => child !== null && child !== false));
  return parent;
}

function element(tag, attributes, ...children) {
  return furnish(document.createElement(tag), attributes, children);
}

/** An attribute that is a function listens for the event of its name. */
function furnish(made, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") made.addEventListener(name, value);
    else made.setAttribute(name, value);
  }
  return fill(made, ...children);
}

function paragraph(text, kind = "muted") {
  return element("p", { class: kind }, text);
}

function heading(text) {
  return element("h3", {}, text);
}

function link(text, click) {
  return element("button", { class: "link", click }, text);
}

/** [name, value] pairs, without those whose value is null. */
function facts(pairs) {
  const entry = ([name, value]) => [element("dt", {}, name), element("dd", {}, value)];
  return element("dl", { class: "facts" }, pairs.filter((pair) => pair[1] !== null).map(entry));
}

/** One figure of a summary. Asides that are false or empty are left out. */
function summaryTile(id, name, figure, asides) {
  return element(
    "div",
    { id },
    element("dt", {}, name),
    element("dd", { class: "figure" }, figure),
    element("dd", { class: "aside" }, asides.filter(Boolean).join("; ")),
  );
}

/** A page that stopped halfway must not go on showing numbers. */
function showFailure(error, elsewhere) {
  document.querySelector("main").hidden = true;
  const advice = `It needs a browser from 2023 or later. The same results are in ${elsewhere}.`;
  fill(
    byId("warnings"),
    paragraph(`This page could not be shown (${error}). ${advice}`, "warning"),
  );
  console.error(error);
}

/** A column of `table`. `value` gives what it sorts by, and `show` what a cell holds. */
function textColumn(title, value, show = (text) => text) {
  return { title, value, show, kind: "text" };
}

function numberColumn(title, value, show = (each) => number(each)) {
  return { title, value, show, kind: "number" };
}

/**
 * A table that sorts by a click on a heading, and draws one page of its rows at a time.
 * It keeps its order and page in `view`, where a table that replaces it can take them up.
 */
function table(columns, rows, pageRows = PAGE_ROWS, view = {}) {
  const body = element("tbody", {});
  const position = element("span", {});
  const previous = element("button", { click: () => turnTo(first - pageRows) }, "Previous");
  const next = element("button", { click: () => turnTo(first + pageRows) }, "Next");
  const headings = columns.map((column, at) =>
    element(
      "th",
      { class: column.kind },
      column.title ? link(column.title, () => toggle(at)) : null,
    ),
  );
  let first = 0;

  function toggle(at) {
    sortBy(at, view.column === at ? -view.sign : (columns[at].firstSign ?? 1));
    turnTo(0);
  }

  function sortBy(at, sign) {
    [view.column, view.sign] = [at, sign];
    headings.forEach((each) => each.removeAttribute("aria-sort"));
    headings[at].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    rows = rows
      .map((row) => [columns[at].value(row), row])
      .sort(([a], [b]) => (a === null) - (b === null) || sign * ((a > b) - (a < b)))
      .map(([, row]) => row);
  }

  function turnTo(start) {
    first = view.first = start;
    const shown = rows.slice(first, first + pageRows);
    const cell = (row) => (column) =>
      element("td", { class: column.kind }, column.show(column.value(row), row));
    fill(
      body,
      shown.map((row) => element("tr", {}, columns.map(cell(row)))),
    );
    fill(
      position,
      `${whole(first + 1)} to ${whole(first + shown.length)} of ${whole(rows.length)}`,
    );
    previous.disabled = first === 0;
    next.disabled = first + pageRows >= rows.length;
  }

  if (view.column !== undefined) sortBy(view.column, view.sign);
  turnTo(view.first ?? 0);
  const head = element("thead", {}, element("tr", {}, headings));
  return element(
    "div",
    {},
    element("div", { class: "scrolls" }, element("table", {}, head, body)),
    rows.length > pageRows && element("div", { class: "controls pager" }, previous, next, position),
  );
}
