// What follows the filter, beside the chart: the summary, the filter in words, and the table.

function showSummary(run, universes, rows) {
  const { curve } = universes;
  const sum = universes.summarise(rows);
  const isSample = curve.held < curve.whole.count;
  const tile = (id, name, figure, asides) =>
    summaryTile(id, isSample && id !== "joint-p" ? `${name} (sample)` : name, figure, asides);
  const share = (id, name, some, all, noun) =>
    tile(id, name, percent(all ? some / all : null), [`${whole(some)} of ${counted(all, noun)}`]);
  const primary = primaryTest(run, curve);
  fill(
    byId("summary"),
    tile("count", "Universes", whole(sum.count), [
      sum.count < curve.held && `of ${whole(curve.held)}`,
      sum.distinct < sum.count && `${whole(sum.distinct)} distinct`,
      sum.singular && `${whole(sum.singular)} singular`,
      sum.estimates < sum.kept && `${whole(sum.kept - sum.estimates)} without an estimate`,
    ]),
    tile("left-off", "Left off", whole(sum.count - sum.kept), [
      ...[...sum.leftOff].sort().map(([status, count]) => `${whole(count)} ${status}`),
    ]),
    tile("median", "Median estimate", number(sum.median), [
      sum.estimates && `range ${interval(...sum.range)}`,
    ]),
    share("positive", "Positive", sum.positive, sum.estimates, "estimate"),
    share("significant", `Significant at ${curve.alpha}`, sum.significant, sum.pValues, "p-value"),
    tile("joint-p", "Joint p, whole curve", primary?.text ?? MISSING, [
      primary ? `${primary.name} test; ignores the filter` : "no joint test",
    ]),
  );
}

function showSampling(curve) {
  const { count, median, least, most, positive, significant } = curve.whole;
  fill(
    byId("sampled"),
    curve.held < count &&
      `This curve is too large for the page, which holds a random sample of ${whole(curve.held)} ` +
        `of its ${whole(count)} universes. The chart, summary, table and download are of that ` +
        `sample. Over all of them, in results.csv: median ${number(median)}, range ` +
        `${interval(least, most)}, ${percent(positive)} positive, ${percent(significant)} significant.`,
  );
}

function showFilter(universes, filter) {
  const rules = [...filter].map(([{ label, options }, places]) => {
    const chosen = options.filter((_, place) => places.has(place));
    return `${label}: ${chosen.map((option) => option ?? DOES_NOT_APPLY).join(" or ")}`;
  });
  const hint = universes.varying.length ? "Click options below the curve to filter it." : null;
  fill(byId("filter"), rules.length ? `Filter: ${rules.join("; ")}` : hint);
  byId("reset").disabled = !rules.length;
}

/** A universe's id, which leads to its details, and its main numbers. */
function universeColumns({ results, curve, measure }, pin) {
  const of = (name) => (row) => results.at(name, row);
  return [
    textColumn("Universe", of("universe"), (id, row) =>
      link(element("code", {}, id), () => pin(row)),
    ),
    numberColumn(measure === "estimate" ? "Estimate" : "Statistic", of(measure)),
    numberColumn("p", of("p_value"), (p) => pValue(p, curve.alpha)),
  ];
}

function showUniverses(universes, rows, pin) {
  const { results, curve, varying } = universes;
  const of = (name) => (row) => results.at(name, row);
  const columns = [
    ...universeColumns(universes, pin),
    numberColumn("Adjusted p", of("p_adjusted"), (p) => pValue(p, curve.alpha)),
    numberColumn("SE", of("std_error")),
    numberColumn("Rows", of("n_obs"), whole),
    textColumn("Status", of("status")),
    ...varying.map(({ label, chosen, options }) =>
      textColumn(label, chosen, (at) => options[at] ?? MISSING),
    ),
  ];
  fill(
    byId("universes"),
    rows.length ? table(columns, rows) : paragraph("No universe has these options."),
  );
}
