// The few numbers that stand for a recording in a branch, and for a branch.

const RATINGS = [
  ["high_amplitude", "High amplitude", "samples above the amplitude limit"],
  ["variable_times", "Variable times", "time points whose SD across channels is above its limit"],
  ["variable_channels", "Variable channels", "channels whose SD is above its limit"],
  ["bad_channels", "Bad channel share", "channels that are bad"],
].map(([name, title, meaning]) => ({ name, title, meaning }));

const STATUSES = {
  lost: { text: "lost", severity: 4, tone: "lost" },
  leftOut: { text: "left out", severity: 3, tone: "lost" },
  failed: { text: "failed rating, kept", severity: 2, tone: "flagged" },
  silent: { text: "nothing reported", severity: 1, tone: "silent" },
  fine: { text: "kept", severity: 0, tone: "fine" },
};

/** Every recording's passage through a branch, each with its `status` and `measures`. */
function passagesOf(study, branch) {
  if (branch.passages) return branch.passages;
  const passages = study.lineages.map((_, place) => new Passage(study, branch, place));
  for (const passage of passages) {
    passage.status = statusOf(passage);
    passage.measures = { ...countsOf(passage), ...ratingsOf(passage) };
  }
  addTrials(passages.filter((passage) => !passage.stop));
  return (branch.passages = passages);
}

function statusOf(passage) {
  if (passage.stop) return passage.isLeftOut ? STATUSES.leftOut : STATUSES.lost;
  if (passage.found("ratings").some(({ rows }) => rows[0].passed === 0)) return STATUSES.failed;
  return FINDINGS.some((name) => passage.found(name).length) ? STATUSES.fine : STATUSES.silent;
}

/** `owner` is the finest recording that the findings are about, by which a branch counts it once. */
function measureOf(passage, findings, value) {
  if (!findings.length || value === null) return null;
  const owner = passage.lineage.find((id) => findings.some(({ recording }) => recording === id));
  return { value, owner, isShared: findings.some((finding) => passage.isShared(finding)) };
}

function countsOf(passage) {
  const names = passage.study.bad.column("channel").values;
  const bad = new Set();
  for (const { start, size } of passage.found("bad")) {
    for (let row = start; row < start + size; row++) bad.add(names[row]);
  }
  const removed = total(passage.found("removed").map(({ size }) => size));
  return {
    bad: measureOf(passage, passage.found("montages"), bad.size),
    removed: measureOf(passage, passage.found("components"), removed),
  };
}

/** Of several ratings, the last that failed explains the status. Otherwise the last one stands. */
function ratingsOf(passage) {
  const findings = passage.found("ratings");
  const finding = findings.findLast(({ rows }) => rows[0].passed === 0) ?? findings.at(-1);
  const measures = {};
  for (const { name } of finding ? RATINGS : []) {
    const [row] = finding.rows;
    measures[name] = measureOf(passage, [finding], row[name]);
    if (measures[name]) measures[name].isOver = isOverLimit(row, name);
  }
  return measures;
}

function isOverLimit(rating, name) {
  return rating[name] > (rating[`${name}_limit`] ?? Infinity);
}

function trialsLost(finding) {
  return total(finding.rows.map(({ lost }) => lost));
}

/** Where blocks were joined, the trials kept are the subject's, so those lost must be too. */
function addTrials(passages) {
  for (const [last, joined] of grouped(passages, (passage) => passage.found("trials").at(-1))) {
    if (!last) continue;
    const findings = new Set(joined.flatMap((passage) => passage.found("trials")));
    const [kept, lost] = [last.rows[0].given - trialsLost(last), total([...findings].map(trialsLost))];
    for (const passage of joined) {
      passage.measures.kept = measureOf(passage, [last], kept);
      passage.measures.lost = measureOf(passage, [last], lost);
      passage.measures.lostShare = measureOf(passage, [last], lost && lost / (kept + lost));
    }
  }
}

function summaryOf(study, branch) {
  if (branch.summary) return branch.summary;
  const passages = passagesOf(study, branch);
  const count = (status) => passages.filter((passage) => passage.status === status).length;
  const values = (name) => {
    const measures = passages.map((passage) => passage.measures[name]).filter(Boolean);
    return [...new Map(measures.map(({ owner, value }) => [owner, value])).values()];
  };
  const spread = (name) => {
    const all = values(name);
    return { median: median(all), range: extremes(all) };
  };
  const [kept, lost] = ["kept", "lost"].map(values).map((all) => (all.length ? total(all) : null));
  return (branch.summary = {
    counts: Object.fromEntries(Object.entries(STATUSES).map(([name, each]) => [name, count(each)])),
    spreads: Object.fromEntries(
      ["bad", "removed", ...RATINGS.map(({ name }) => name)].map((name) => [name, spread(name)]),
    ),
    kept,
    lost,
    lostShare: lost && lost / (kept + lost),
  });
}

/** To a tenth of a percent, but never 0% for some, nor 100% for not all. */
function share(value) {
  if (value === null) return MISSING;
  if (value >= 0.9995 && value < 1) return ">99.9%";
  return value > 0 && value < 0.0005 ? "<0.1%" : `${(100 * value).toFixed(1)}%`;
}
