// Results that make no curve, in the manuscript's own tables.

const STYLE_TAGS = { code: "code", italic: "i", bold: "b", raised: "sup", lowered: "sub" };

function styled(spans) {
  return spans.map(([text, style]) => element(STYLE_TAGS[style] ?? "span", {}, text));
}

/** A section for each table. Where no curve has several universes, they lead the page. */
function showPrinted({ printed }, isLeading) {
  const section = (each, at) => {
    const rows = each.groups.reduce((sum, group) => sum + group.rows.length, 0);
    const size = element("span", { class: "muted" }, ` (${counted(rows, "row")})`);
    const content = element("div", {});
    const toggle = () => content.firstChild || fill(content, printedTable(each));
    const details = element("details", { toggle }, element("summary", {}, each.title, size), content);
    details.open = isLeading && at === 0;
    return details;
  };
  fill(byId("printed"), printed.map(section));
  if (isLeading) byId("explorer").before(byId("printed"));
}

function printedTable({ header, groups, note, worded }) {
  const row = (tag) => (cells) =>
    element(
      "tr",
      {},
      cells.map((cell, at) =>
        element(tag, { class: worded.includes(at) ? "text" : "number" }, styled(cell)),
      ),
    );
  const body = ({ heading, rows }) => {
    const span = { colspan: header.length, scope: "rowgroup" };
    const title = heading.length > 0 && element("tr", {}, element("th", span, styled(heading)));
    return element("tbody", {}, title, rows.map(row("td")));
  };
  const head = element("thead", {}, row("th")(header));
  return [element("table", {}, head, groups.map(body)), paragraph(styled(note))];
}
