// What does not follow the filter: the facts of a whole curve, and of the whole run.

const JOINT_TESTS = new Map([
  ["max", "Is there an effect in any universe?"],
  ["median", "Is the typical estimate further from 0 than chance?"],
  ["share", "Are more universes significant than chance?"],
  ["stouffer", "Is there an effect on average?"],
]);
const NULLS = new Map([
  ["flip", "flips the signs of whole clusters"],
  ["shuffle", "shuffles a predictor"],
  ["bootstrap", "resamples clusters with the effect taken out"],
  ["given", "uses the permutations that a step made"],
]);

/** [column, label] for the curve's analysis and each `separate` decision. */
function keysOf(run, curve) {
  const labels = new Map(curve.separate);
  const separate = run.decisions.filter((decision) => decision.separate);
  return [
    ["analysis", curve.analysis],
    ...separate.map(({ name }) => [name, labels.get(name) ?? null]),
  ];
}

function jointTests(run, curve) {
  if (!curve.joint) return [];
  const { inference } = run;
  curve.tests ??= inference.where([...keysOf(run, curve), ["effect", curve.effect]]).map((row) => {
    const [name, value, p] = ["joint_test", "joint_value", "p_value"].map((n) =>
      inference.at(n, row),
    );
    // Where no random draw reached the data, more draws could lower it.
    const isBound = !curve.joint.isExact && Math.round(p * curve.joint.draws) === 1;
    return { name, value, p, text: pValue(p, curve.alpha, isBound) };
  });
  return curve.tests.filter((test) => test.p !== null);
}

function primaryTest(run, curve) {
  const named = (name) => jointTests(run, curve).find((test) => test.name === name);
  return named("max") ?? named("median");
}

function jointSection(run, curve) {
  const tests = jointTests(run, curve);
  if (!tests.length) {
    const why = curve.method === "none" ? "Its method is none." : curve.untestedBecause;
    return paragraph(`This curve has no joint test. ${why ?? "No universe has a statistic."}`);
  }
  const { draws, universes, direction, isExact } = curve.joint;
  const primary = primaryTest(run, curve);
  const columns = [
    textColumn(
      "Test",
      (t) => t.name,
      (name, t) => (t === primary ? element("b", {}, `${name} (primary)`) : name),
    ),
    textColumn("Asks", (t) => JOINT_TESTS.get(t.name) ?? null),
    numberColumn("Value", (t) => t.value),
    numberColumn(
      "p",
      (t) => t.p,
      (_, t) => t.text,
    ),
  ];
  const sides = direction === "both" ? "Two-sided" : `One-sided (${direction})`;
  const others =
    run.curves.length > 1 ? ` Not corrected for the run's ${whole(run.curves.length)} curves.` : "";
  return [
    paragraph(
      `Of the whole curve, whatever the filter: ${counted(universes, "universe")} took part.`,
    ),
    table(columns, tests),
    paragraph(
      `The null ${NULLS.get(curve.method)}, in ${isExact ? "all " : ""}${counted(draws, "draw")}. ${sides}.${others}`,
    ),
  ];
}

function sensitivitySection(run, { shares }) {
  if (!shares?.height)
    return paragraph("This curve has no shares of variance. They need enough estimates that vary.");
  const of = (name) => (row) => shares.at(name, row);
  const share = of("share");
  const name = (row) => {
    const names = [of("decision")(row), of("other_decision")(row)].filter((each) => each !== null);
    return names.map((each) => labelOf(run, each)).join(" × ") || "Remainder";
  };
  const rows = range(0, shares.height).sort((a, b) => share(b) - share(a));
  const limits = (low, row) => interval(low, of("share_high")(row), percent);
  const columns = [
    textColumn("Decision or pair", name),
    numberColumn("Share", share, percent),
    ...(rows.some((row) => of("share_low")(row) !== null)
      ? [numberColumn("95% limits", of("share_low"), limits)]
      : []),
    textColumn("", share, (size) =>
      element("div", { class: "bar", style: `width: ${100 * size}%` }),
    ),
  ];
  return [
    paragraph("Shares of the variance of the whole curve's estimates, whatever the filter."),
    table(columns, rows, 8),
  ];
}

function failureSection({ reasons, whole: { count, leftOff } }) {
  if (!leftOff) return paragraph("None on this curve.");
  const unlisted = reasons.reduce((rest, reason) => rest - reason[2], leftOff);
  const columns = [
    numberColumn("Universes", (reason) => reason[2], whole),
    textColumn("Status", (reason) => reason[0]),
    textColumn("Reason", (reason) => reason[1]),
  ];
  return [
    paragraph(
      `${whole(leftOff)} of the whole curve's ${counted(count, "universe")}, whatever the filter.`,
    ),
    table(columns, reasons),
    unlisted > 0 && paragraph(`Another ${whole(unlisted)} have rarer reasons: see results.csv.`),
  ];
}

function flowSection(run, curve) {
  const { flow, flowNames } = run;
  const rows = flow.where(keysOf(run, curve));
  if (!rows.length) return paragraph("None was recorded for this curve.");
  const of = (name) => (row) => flow.at(flowNames[name], row);
  const id = flow.at("universe", rows[0]);
  const columns = [
    textColumn("Step", of("step")),
    textColumn("Uses", of("use")),
    textColumn("From", of("from")),
    numberColumn("Subjects", of("subjects"), whole),
    numberColumn("Subjects lost", of("subjects_lost"), whole),
    numberColumn("Rows", of("rows"), whole),
    numberColumn("Rows lost", of("rows_lost"), whole),
    textColumn("Notes", of("notes")),
  ];
  return [
    paragraph(`In ${id === curve.registered ? "the registered " : ""}universe ${id}.`),
    table(columns, rows, 50),
  ];
}

function overviewSection(run, pick) {
  const columns = [
    textColumn(
      "Analysis",
      (curve) => curve.analysis,
      (name, curve) => link(name, () => pick(curve)),
    ),
    ...curveKeys(run)
      .slice(1)
      .map(({ title, of }) => textColumn(title, of)),
    numberColumn("Universes", (curve) => curve.whole.count, whole),
    numberColumn("Left off", (curve) => curve.whole.leftOff, whole),
    numberColumn("Median", (curve) => curve.whole.median),
    numberColumn("Positive", (curve) => curve.whole.positive, percent),
    numberColumn("Significant", (curve) => curve.whole.significant, percent),
    numberColumn(
      "Joint p, uncorrected",
      (curve) => primaryTest(run, curve)?.p ?? null,
      (_, curve) => primaryTest(run, curve)?.text ?? MISSING,
    ),
  ];
  return table(columns, run.curves, 40);
}

/** What tells curves apart, the coarsest first. */
function curveKeys(run) {
  const separate = run.decisions.filter((decision) => decision.separate);
  return [
    { title: "Analysis", of: (curve) => curve.analysis },
    { title: "Effect", of: (curve) => curve.effect },
    ...separate.map(({ name, label }) => ({
      title: label,
      of: (curve) => new Map(curve.separate).get(name) ?? null,
    })),
  ];
}

function noteSection(run) {
  const { notes, allNotes } = run;
  if (!allNotes) return paragraph("None.");
  const columns = [
    textColumn("Step", (group) => group.step),
    textColumn("Code", (group) => group.code),
    textColumn("Message", (group) => group.message),
    textColumn("About", scopesOf),
    numberColumn("Times noted", (group) => group.counts.length, whole),
  ];
  const cut = `The page holds ${whole(notes.height)} of ${counted(allNotes, "note")}. All are in notes.csv.`;
  return [
    notes.height < allNotes && paragraph(cut, "warning"),
    paragraph(
      "A note is made once for each recording and set of choices. A universe's details list its own.",
    ),
    table(columns, groupNotes(run, range(0, notes.height))),
  ];
}

/** What a reader must know before any number. */
function warnings({ provenance: { partial, only, sample, omitted }, unmade, curves }) {
  const limits = only.map(([name, labels]) => `only ${name} = ${labels.join(", ")}`);
  if (sample) limits.push(`a random sample of up to ${counted(sample, "universe")} for each curve`);
  return [
    partial && `A partial run: ${limits.join("; ") || "it is unfinished"}.`,
    omitted > 0 && `Recordings that failed and were omitted: ${whole(omitted)}.`,
    ...unmade.map(([name, cause]) => `Could not make ${name}: ${cause}`),
    !curves.length && "This run has no analysis, and so no curve.",
  ]
    .filter(Boolean)
    .map((text) => paragraph(text, "warning"));
}

function provenanceSection({ provenance }) {
  const { manyways, finished, seed, partial, versions, seconds, inputs, frames, code, spec } =
    provenance;
  const digest = textColumn(
    "Digest",
    (pair) => pair[1],
    (text) => element("code", {}, text),
  );
  const digests = (title, pairs) =>
    pairs.length > 0 && [
      heading(title),
      table([textColumn("Name", (pair) => pair[0]), digest], pairs),
    ];
  return [
    facts([
      ["Finished", finished],
      ["Seed", seed],
      ["Partial", partial ? "yes" : "no"],
    ]),
    heading("Versions"),
    facts([["manyways", manyways], ...versions]),
    heading("Seconds"),
    facts(seconds.map(([name, time]) => [name, number(time, 3)])),
    digests("Input files", inputs),
    digests("Frames given in Python", frames),
    digests("Your own functions", code),
    heading("Spec"),
    element("pre", {}, spec),
  ];
}
