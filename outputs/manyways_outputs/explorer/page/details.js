// One universe, or the universes of one bin.

const MOST_NOTES_LISTED = 30;
const MOST_SCOPES_LISTED = 4;
const NOT_FURTHER = [
  "analysis",
  "effect",
  "universe",
  "estimate",
  "std_error",
  "statistic",
  "df",
  "df_num",
  "p_value",
  "conf_low",
  "conf_high",
  "effect_size",
  "n_obs",
  "n_clusters",
  "status",
  "message",
  "duplicate_of",
  "p_adjusted",
];

/** `rows` is null where nothing is picked. */
function showDetails(run, universes, rows, pin) {
  const hint =
    "Point at the curve to see a universe, and click to keep it here. Arrow keys step along.";
  if (!rows) fill(byId("details"), paragraph(hint));
  else if (rows.length === 1) fill(byId("details"), ...universeDetails(run, universes, rows[0]));
  else {
    fill(
      byId("details"),
      element("h2", {}, `A bin of ${counted(rows.length, "universe")}`),
      paragraph("Click the bin to keep it here, and then one of its universes."),
      table(universeColumns(universes, pin), rows, 25),
    );
  }
}

function universeDetails(run, universes, row) {
  const { results, curve } = universes;
  const at = (name) => results.at(name, row);
  const shown = (name, format = number) => (at(name) === null ? null : format(at(name)));
  const p = (value) => pValue(value, curve.alpha);
  const names = [
    ...curve.separate.map(([name]) => name),
    ...universes.decisions.map((d) => d.name),
  ];
  const further = results.columns.filter(
    ({ name }) => !NOT_FURTHER.includes(name) && !run.decisions.some((d) => d.name === name),
  );
  const limits = interval(at("conf_low"), at("conf_high"));
  const title = row === universes.registered ? "Registered universe " : "Universe ";
  return [
    element("h2", {}, title, element("code", {}, at("universe"))),
    at("message") !== null && paragraph(at("message"), "warning"),
    facts([
      ["Status", at("status") + (universes.isKept(row) ? "" : ", so left off the curve")],
      ["Estimate", shown("estimate")],
      ["95% interval", limits === MISSING ? null : limits],
      ["Standard error", shown("std_error")],
      ["Statistic", shown("statistic")],
      ["Numerator df", shown("df_num")],
      ["df", shown("df")],
      ["p", shown("p_value", p)],
      ["Adjusted p", shown("p_adjusted", p)],
      ["Effect size", shown("effect_size")],
      ["Rows", shown("n_obs", whole)],
      ["Clusters", shown("n_clusters", whole)],
      ["Duplicate of", at("duplicate_of")],
      ...further.map(({ name, labels }) => [name, labels ? at(name) : shown(name)]),
    ]),
    paragraph("For its data and scripts that refit it, with DIR the result folder:"),
    element("pre", {}, `manyways export DIR ${at("universe")}`),
    names.length > 0 && heading("Choices"),
    facts(names.map((name) => [labelOf(run, name), at(name) ?? element("i", {}, DOES_NOT_APPLY)])),
    coefficients(run, curve, at("universe")),
    notesOn(run, curve, row),
  ];
}

function coefficients({ terms, withoutTerms }, curve, id) {
  const rows = terms.where([
    ["universe", id],
    ["analysis", curve.analysis],
  ]);
  if (!rows.length) {
    const why = "They are too many for the page: see terms.parquet.";
    return withoutTerms.includes(curve.analysis) && [heading("Coefficients"), paragraph(why)];
  }
  const of = (name) => (row) => terms.at(name, row);
  const name = (row) => {
    const [kind, group, term, other] = ["kind", "group", "term", "other_term"].map((n) =>
      terms.at(n, row),
    );
    const subject = [term, other].filter(Boolean).join(", ");
    return kind === "fixed" ? term : `${group} ${kind}${subject && `: ${subject}`}`;
  };
  const columns = [
    textColumn("Term", name),
    numberColumn("Estimate", of("estimate")),
    numberColumn("SE", of("std_error")),
    numberColumn("p", of("p_value"), (p) => pValue(p, curve.alpha)),
  ];
  return [heading("Coefficients"), table(columns, rows, 25)];
}

/** The notes whose filled decisions all match the universe's, without other analyses' own. */
function notesOn(run, curve, row) {
  const { notes, noteNames, results, flow, flowNames } = run;
  let rows = range(0, notes.height);
  for (const { name } of run.decisions) {
    const column = notes.column(name);
    const place = column.placeOf(results.at(name, row));
    rows = rows.filter((note) => column.values[note] === 0 || column.values[note] === place);
  }
  // Only the universe that the flow follows is known to use some steps and not others.
  const steps = flow.where([
    ["analysis", curve.analysis],
    ["universe", results.at("universe", row)],
  ]);
  const named = (step) => [
    flow.at(flowNames.step, step),
    ...(flow.at(flowNames.from, step)?.split(", ") ?? []),
  ];
  const used = new Set([null, curve.analysis, ...steps.flatMap(named)]);
  const analyses = new Set(run.curves.map((each) => each.analysis));
  // A step may have the name of another analysis.
  for (const step of flow.where([["analysis", curve.analysis]])) analyses.delete(named(step)[0]);
  const stepOf = (note) => notes.at(noteNames.step, note);
  const sure = rows.filter((note) => used.has(stepOf(note)));
  const unsure = steps.length
    ? []
    : rows.filter((note) => !used.has(stepOf(note)) && !analyses.has(stepOf(note)));
  const isCut = notes.height < run.allNotes;
  return [
    heading("Notes"),
    sure.length ? noteList(run, sure) : !isCut && !unsure.length && paragraph("None."),
    isCut && paragraph("The page lacks some of the run's notes: see notes.csv."),
    unsure.length > 0 && [
      paragraph("From steps run with these choices. It may not use them all."),
      noteList(run, unsure),
    ],
  ];
}

/** Notes that say the same, with the recordings that they are about. */
function groupNotes({ notes, noteNames }, rows) {
  const groups = new Map();
  const columns = ["step", "code", "message"].map((name) => notes.column(noteNames[name]));
  for (const row of rows) {
    const key = columns.map((column) => column.values[row]).join();
    if (!groups.has(key)) {
      const [step, code, message] = columns.map((column) => column.at(row));
      groups.set(key, { step, code, message, scopes: new Set(), counts: [] });
    }
    groups.get(key).counts.push(notes.at(noteNames.count, row));
    const scope = notes.at(noteNames.scope, row);
    if (scope !== null) groups.get(key).scopes.add(scope);
  }
  return [...groups.values()];
}

function scopesOf({ scopes }) {
  const more = scopes.size - MOST_SCOPES_LISTED;
  return (
    [...scopes].slice(0, MOST_SCOPES_LISTED).join("; ") +
    (more > 0 ? ` and ${whole(more)} more` : "")
  );
}

function noteList(run, rows) {
  const groups = groupNotes(run, rows);
  const item = (group) => {
    const total = group.counts.reduce((sum, count) => sum + count, 0);
    const aside = [total !== 1 && `count ${whole(total)}`, scopesOf(group)]
      .filter(Boolean)
      .join("; ");
    const lead = element("b", {}, `${group.step ?? "Spec"}: `);
    return element(
      "li",
      {},
      lead,
      group.message,
      element("span", { class: "muted" }, aside && ` (${aside})`),
    );
  };
  const more = groups.length - MOST_NOTES_LISTED;
  const rest = more > 0 && element("li", {}, `And ${whole(more)} more: see notes.csv.`);
  return element("ul", {}, groups.slice(0, MOST_NOTES_LISTED).map(item), rest);
}
