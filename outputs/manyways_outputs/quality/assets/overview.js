// All recordings at once: the chosen branch's summary and table, and the branches side by side.

const SHARED = "†";
const RECORDING_ROWS = 15;
const BRANCH_ROWS = 12;

/** The measures that some table has data for. */
function measuresShown(study) {
  return [
    { name: "bad", title: "Bad channels", from: "montages", format: whole },
    { name: "removed", title: "Components removed", from: "components", format: whole },
    ...RATINGS.map((rating) => ({ ...rating, from: "ratings", format: share })),
    { name: "kept", title: "Trials kept", from: "trials", format: whole, isGood: true },
    { name: "lost", title: "Trials lost", from: "trials", format: whole },
    { name: "lostShare", title: "Share lost", from: "trials", format: share },
  ].filter(({ from }) => study.has(from));
}

function summaryTiles(study, branch) {
  const { counts, spreads, kept, lost, lostShare } = summaryOf(study, branch);
  const spread = (name, title) =>
    summaryTile(`median-${name}`, `${title}, median`, number(spreads[name].median), [
      spreads[name].median !== null && `range ${interval(...spreads[name].range)}`,
    ]);
  return [
    summaryTile("kept", "Recordings kept", whole(counts.fine + counts.failed), [
      `of ${whole(study.lineages.length)}`,
      counts.failed && `${whole(counts.failed)} despite a failed rating`,
      counts.silent && `${whole(counts.silent)} with nothing reported`,
    ]),
    summaryTile("gone", "Left out or lost", whole(counts.leftOut + counts.lost), [
      counts.leftOut && `${whole(counts.leftOut)} left out by a rating`,
      counts.lost && `${whole(counts.lost)} lost`,
    ]),
    study.has("montages") && spread("bad", "Bad channels"),
    study.has("components") && spread("removed", "Components removed"),
    study.has("trials") &&
      summaryTile("trials-lost", "Trials lost", share(lostShare), [
        kept !== null && `${whole(lost)} of ${whole(kept + lost)} in the recordings kept`,
      ]),
  ];
}

/** Each number stands on a bar, as long as its share of the column's largest. Worst sorts first. */
function barColumn({ title, format, isGood }, rows, measure) {
  const value = (row) => measure(row)?.value ?? null;
  const most = extremes(rows.map(value))[1] || 1;
  const show = (each, row) => {
    const { isOver, isShared } = measure(row) ?? {};
    const style = `--length: ${(100 * each) / most}%`;
    const kind = isOver ? "gauge over" : "gauge";
    return element("div", { class: kind, style }, format(each), isShared ? SHARED : null);
  };
  return { ...numberColumn(title, value, show), firstSign: isGood ? 1 : -1 };
}

function chooser(text, isChosen, choose) {
  return furnish(link(text, choose), { "aria-current": isChosen }, [text]);
}

function statusBadge({ text, tone }) {
  return element("span", { class: "status" }, element("i", { class: tone }), text);
}

function recordingSection(study, { branch, place }, open, view, isWhole) {
  const passages = passagesOf(study, branch);
  const status = (_, passage) => statusBadge(passage.status);
  const name = (at, { lineage }) =>
    chooser(study.nameOf(lineage[0]), at === place, () => open(branch, at));
  const columns = [
    textColumn("Recording", (passage) => passage.place, name),
    { ...textColumn("Status", (passage) => passage.status.severity, status), firstSign: -1 },
    ...measuresShown(study).map((shown) =>
      barColumn(shown, passages, ({ measures }) => measures[shown.name]),
    ),
  ];
  const isShared = ({ measures }) => Object.values(measures).some((each) => each?.isShared);
  const notes = [
    "Click a heading to sort, or a recording to look at it.",
    study.has("ratings") && "A rating in bold orange is above its limit.",
    passages.some(isShared) && `${SHARED} Counted for several recordings together, such as all blocks of a subject.`,
  ];
  return [
    element("h2", {}, "Recordings"),
    table(columns, passages, isWhole ? passages.length : RECORDING_ROWS, view),
    paragraph(notes.filter(Boolean).join(" ")),
  ];
}

/** One mark for each recording, at the same place in every branch. */
function statusStrip(study, branch, open) {
  const [passages, width] = [passagesOf(study, branch), 220];
  const step = width / passages.length;
  const size = step > 4 ? step - 1 : Math.max(step, 1);
  const byTone = grouped(passages, ({ status }) => status.tone);
  const marks = ["fine", "silent", "flagged", "lost"].map((tone) =>
    stroke((byTone.get(tone) ?? []).map(({ place }) => box(place * step, 0, size, 14)).join(""), tone),
  );
  // Where a pixel holds several recordings, the pointer means the one that shows: the worst.
  const under = (event) => {
    const x = Math.min(Math.max(pointIn(event).x, 0), width - 0.01);
    const near = passages.filter(({ place }) => Math.abs((place + 0.5) * step - x) <= Math.max(step / 2, 1));
    return near.sort((a, b) => b.status.severity - a.status.severity)[0];
  };
  const hint = tooltip("");
  const mousemove = (event) => {
    const { lineage, status } = under(event);
    fill(hint, `${study.nameOf(lineage[0])}: ${status.text}`);
  };
  const click = (event) => open(branch, under(event).place);
  const strip = picture("Status of each recording", width, 14);
  return furnish(strip, { class: "strip", click, mousemove }, [hint, marks]);
}

function branchSection(study, chosen, { choose, open }, view, isWhole) {
  const { branches } = study;
  const measured = (shown, of) =>
    barColumn(shown, branches, (branch) => ({ value: of(summaryOf(study, branch)) }));
  const name = (at, branch) =>
    chooser(`${at + 1}${branch.registered ? " (registered)" : ""}`, branch === chosen, () => choose(branch));
  const columns = [
    textColumn("Branch", (branch) => branches.indexOf(branch), name),
    ...study.decisions.map(({ label }, at) =>
      textColumn(label, ({ choices }) => choices[at], (option) => option ?? MISSING),
    ),
    textColumn(
      "Each recording",
      (branch) => total(passagesOf(study, branch).map(({ status }) => status.severity)),
      (_, branch) => statusStrip(study, branch, open),
    ),
    measured({ title: "Left out or lost", format: whole }, ({ counts }) => counts.leftOut + counts.lost),
    study.has("ratings") &&
      measured({ title: "Failed rating, kept", format: whole }, ({ counts }) => counts.failed),
    ...measuresShown(study).map((shown) => {
      if (shown.name === "lost") return null;
      if (shown.from === "trials") return measured(shown, (summary) => summary[shown.name]);
      const format = shown.format === whole ? number : shown.format;
      return measured({ ...shown, format }, ({ spreads }) => spreads[shown.name].median);
    }),
  ];
  const isSilent = branches.some((branch) => summaryOf(study, branch).counts.silent);
  const tones = [["fine", "kept"], ["flagged", "failed rating, kept"], ["lost", "left out or lost"]];
  return [
    element("h2", {}, "Branches"),
    table(columns.filter(Boolean), branches, isWhole ? branches.length : BRANCH_ROWS, view),
    legend(isSilent ? [...tones, ["silent", "nothing reported"]] : tones),
    paragraph(
      "Channels, components and ratings are medians over the recordings that got that far. " +
        "Trials are totals over the recordings kept. A figure that several recordings share counts once.",
    ),
  ];
}
