// The rows in the filter, as a file like results.csv.

const RUNS_AS_FORMULA = /^(\p{White_Space}*[=+\-@]|[\t\r])/u;
const IS_NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$/;

/** Text that a spreadsheet would run as a formula gets a leading apostrophe. */
function csvCell(value) {
  if (value === null) return "";
  // JavaScript writes the fewest digits that give the same float back.
  if (typeof value === "number") return String(value).replace("Infinity", "inf");
  const text = RUNS_AS_FORMULA.test(value) && !IS_NUMBER.test(value) ? `'${value}` : value;
  return /^$|[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function download({ results, curve }, rows) {
  const line = (cell) => `${results.columns.map(cell).map(csvCell).join(",")}\n`;
  const lines = [
    line((column) => column.name),
    ...rows.map((row) => line((column) => column.at(row))),
  ];
  const href = URL.createObjectURL(new Blob([lines.join("")], { type: "text/csv" }));
  const words = [...curve.separate.map(([, label]) => label), curve.analysis, curve.effect];
  if (curve.held < curve.whole.count) words.push("sample");
  const name = words.join("_").replace(/[^\p{L}\p{N}_-]+/gu, "-");
  element("a", { href, download: `${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
