// A curve's universes: which pass the filter, in what order, and what they add up to.

// As Verdict in style.py.
const [NEGATIVE, NOT_SIGNIFICANT, POSITIVE, UNTESTED] = [0, 1, 2, 3];
const DOES_NOT_APPLY = "does not apply";

function labelOf(run, name) {
  const decision = run.decisions.find((each) => each.name === name);
  return decision.subset_of === null ? decision.label : `${decision.subset_of}: ${decision.label}`;
}

/** A universe is known by its row of `run.results`, where curves follow one another. */
class Universes {
  constructor(run, curve) {
    const before = run.curves.slice(0, run.curves.indexOf(curve));
    const { results } = run;
    this.results = results;
    this.curve = curve;
    this.start = before.reduce((sum, each) => sum + each.held, 0);
    this.rows = range(this.start, this.start + curve.held);
    this.isKept = (row) => run.drawnStatuses.includes(results.at("status", row));
    this.registered = this.rows.find((row) => results.at("universe", row) === curve.registered);
    this.decisions = curve.decisions.map((decision) => this.describe(run, decision));
    this.varying = this.decisions.filter((decision) => decision.options.length > 1);

    const having = (name) => {
      const { values } = results.column(name);
      return this.rows.filter((row) => this.isKept(row) && Number.isFinite(values[row]));
    };
    // An unsigned test has no estimate, so a curve of them shows their statistics.
    const isUnsigned = !having("estimate").length && having("statistic").length > 0;
    this.measure = isUnsigned ? "statistic" : "estimate";
    this.values = results.column(this.measure).values;
    this.pValues = results.column("p_value").values;
    // The null band belongs to ranks, so tied estimates must keep the order that it gave them.
    const bands = curve.band?.columns.map((column) => column.values) ?? [];
    const byBand = (a, b) =>
      bands.reduce((order, band) => order || band[a - this.start] - band[b - this.start], 0) || 0;
    this.ranked = having(this.measure).sort(
      (a, b) => this.values[a] - this.values[b] || byBand(a, b),
    );
  }

  /** `chosen` gives the place among `options` of a row's choice. Null is the last option. */
  describe(run, { name, options }) {
    const column = this.results.column(name);
    if (this.rows.some((row) => column.values[row] === 0)) options = [...options, null];
    const places = column.labels.map((label) => options.indexOf(label));
    const chosen = (row) => places[column.values[row]];
    return { name, label: labelOf(run, name), options, chosen };
  }

  verdict(row) {
    const [value, p] = [this.values[row], this.pValues[row]];
    if (Number.isNaN(p)) return UNTESTED;
    if (p >= this.curve.alpha) return NOT_SIGNIFICANT;
    if (this.measure === "statistic" || value > 0) return POSITIVE;
    return value < 0 ? NEGATIVE : NOT_SIGNIFICANT;
  }

  /** `filter` maps a decision to a set of its options' places: any of them, in every decision. */
  select(filter, sortBy) {
    const rules = [...filter];
    const passes = (row) => rules.every(([decision, places]) => places.has(decision.chosen(row)));
    const drawn = this.ranked.filter(passes);
    if (sortBy) drawn.sort((a, b) => sortBy.chosen(a) - sortBy.chosen(b));
    return { rows: this.rows.filter(passes), drawn };
  }

  summarise(rows) {
    const kept = rows.filter(this.isKept);
    const estimate = this.results.column("estimate").values;
    const estimates = kept.map((row) => estimate[row]).filter(Number.isFinite);
    const pValues = kept.map((row) => this.pValues[row]).filter((p) => !Number.isNaN(p));
    const leftOff = new Map();
    for (const row of rows.filter((each) => !this.isKept(each))) {
      const status = this.results.at("status", row);
      leftOff.set(status, (leftOff.get(status) ?? 0) + 1);
    }
    const original = (row) =>
      this.results.at("duplicate_of", row) || this.results.at("universe", row);
    return {
      count: rows.length,
      kept: kept.length,
      distinct: new Set(rows.map(original)).size,
      singular: kept.filter((row) => this.results.at("status", row) === "singular").length,
      leftOff,
      estimates: estimates.length,
      median: median(estimates),
      range: extremes(estimates),
      positive: estimates.filter((value) => value > 0).length,
      pValues: pValues.length,
      significant: pValues.filter((p) => p < this.curve.alpha).length,
    };
  }
}
