// A recording's bad channels: where they are, and why they are bad.

const SCORES = [
  ["correlation", "Correlation"],
  ["line_noise", "Line noise"],
  ["flat", "Flat"],
  ["ransac", "RANSAC"],
];
const HEAD_SIZE = 320;

/** Every channel that some stage reported, by name. */
function electrodesOf(passage) {
  const { study } = passage;
  const electrodes = new Map();
  for (const { rows } of passage.found("montages")) {
    study.positions("electrodes", rows[0]).forEach((position, at) => {
      const name = study.electrodes.at("channel", rows[0].first + at);
      if (!electrodes.get(name)?.isPlaced) electrodes.set(name, { name, ...position });
    });
  }
  return electrodes;
}

function channelPanel(passage) {
  const electrodes = electrodesOf(passage);
  if (!electrodes.size) return null;
  const findings = passage.found("bad");
  const rows = findings.flatMap((finding) => finding.rows.map((row) => ({ ...row, finding })));
  const bad = new Set(rows.map(({ channel }) => channel));
  const placed = [...electrodes.values()].filter(({ isPlaced }) => isPlaced);
  const columns = [
    textColumn("Channel", (row) => row.channel),
    textColumn("Reason", (row) => row.reason, (reason) => reason ?? MISSING),
    ...SCORES.filter(([name]) => rows.some((row) => row[name] !== null)).map(([name, title]) =>
      numberColumn(title, (row) => row[name], (score) => number(score, 2)),
    ),
    findings.length > 1 && textColumn("Step", (row) => passage.source(row.finding)),
  ];
  const sources = (findings.length ? findings : passage.found("montages")).map((each) => passage.source(each));
  const unplaced = electrodes.size - placed.length;
  return [
    heading(`Bad channels: ${whole(bad.size)} of ${whole(electrodes.size)}`),
    paragraph(`Step${sources.length > 1 ? "s" : ""} ${sources.join(", ")}.`),
    element(
      "div",
      { class: "beside" },
      placed.length > 0 && headPlot(placed, bad),
      rows.length > 0 && table(columns.filter(Boolean), rows),
    ),
    paragraph(unplaced ? `No position is known for ${counted(unplaced, "channel")}.` : null),
  ];
}

function headPlot(electrodes, bad) {
  const head = new Head(electrodes, HEAD_SIZE, 16);
  const named = electrodes.filter(({ name }) => bad.has(name));
  const good = electrodes.filter(({ name }) => !bad.has(name));
  return picture(
    "Bad channels on the head",
    HEAD_SIZE,
    HEAD_SIZE,
    head.outline(),
    words("L", 8, HEAD_SIZE - 24, "middle", { class: "tick" }),
    words("R", HEAD_SIZE - 8, HEAD_SIZE - 24, "middle", { class: "tick" }),
    good.map((each) => head.dot(each, 2.6, "electrode", tooltip(each.name))),
    named.map((each) => head.dot(each, 5, "lost", tooltip(each.name))),
    nameLabels(head, named),
  );
}

/** Each name takes the first free side of its dot. One that finds none is left to the table. */
function nameLabels(head, electrodes) {
  const taken = electrodes.map((each) => [...head.at(each), 5, 5]);
  const isFree = ([x, y, across, down]) =>
    Math.abs(x - head.middle) + across <= head.middle &&
    Math.abs(y - head.middle) + down <= head.middle &&
    taken.every(([u, v, w, h]) => Math.abs(x - u) >= across + w || Math.abs(y - v) >= down + h);
  const sides = [[0, -1], [0, 1], [1, 0], [-1, 0], [1, -0.7], [-1, -0.7], [1, 0.7], [-1, 0.7]];
  return electrodes.map((electrode) => {
    const [[x, y], half] = [head.at(electrode), 3.6 * electrode.name.length];
    const spot = sides.map(([u, v]) => [x + u * (half + 6), y + v * 12, half, 5.5]).find(isFree);
    if (!spot) return null;
    taken.push(spot);
    return words(electrode.name, spot[0], spot[1], "middle", { class: "name" });
  });
}
