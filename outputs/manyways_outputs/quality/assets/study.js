// Look up what findings.py packed.

const FINDINGS = [
  "montages", "bad", "components", "removed", "ratings", "trials", "rejections", "cutRejections",
  "spectra", "lost",
];
const DOES_NOT_APPLY = "does not apply";
const NATURAL = new Intl.Collator("en", { numeric: true });

/** The rows that one table has about one stage and recording. */
class Finding {
  constructor(table, stage, recording, start) {
    Object.assign(this, { table, stage, recording, start, size: 0 });
  }

  get rows() {
    this.read ??= range(this.start, this.start + this.size).map((row) => {
      const record = {};
      for (const column of this.table.columns) record[column.name] = column.at(row);
      return record;
    });
    return this.read;
  }
}

class Study {
  constructor(content) {
    Object.assign(this, content);
    this.index = new Map(FINDINGS.map((name) => [name, this.findingsByPlace(content[name])]));
    const name = (lineage) => this.nameOf(lineage[0]);
    this.lineages.sort((a, b) => NATURAL.compare(name(a), name(b)));
  }

  findingsByPlace(table) {
    const [stages, recordings] = ["stage", "recording"].map((name) => table.column(name).values);
    const byStage = this.stages.map(() => null);
    let last = null;
    for (let row = 0; row < table.height; row++) {
      if (last?.stage !== stages[row] || last.recording !== recordings[row]) {
        last = new Finding(table, stages[row], recordings[row], row);
        (byStage[last.stage] ??= new Map()).set(last.recording, last);
      }
      last.size++;
    }
    return byStage;
  }

  has(name) {
    return this[name].height > 0;
  }

  finding(name, stage, recording) {
    return this.index.get(name)[stage]?.get(recording);
  }

  /** In the order of the stages. */
  findings(name, stages, lineage) {
    const [found, byStage] = [[], this.index.get(name)];
    for (const stage of stages) {
      if (!byStage[stage]) continue;
      for (const recording of lineage) {
        const finding = byStage[stage].get(recording);
        if (finding) found.push(finding);
      }
    }
    return found;
  }

  nameOf(recording) {
    const values = this.recordings[recording];
    const parts = this.keys.map((key, at) => values[at] !== null && `${key} ${values[at]}`);
    return parts.filter(Boolean).join(", ") || "the recording";
  }

  /** Numbers that travelled as integers, with NaN for those that are missing. */
  numbers(table, column, unit, start, size) {
    const steps = this[table].column(column).values.subarray(start, start + size);
    const missing = -(2 ** (8 * steps.BYTES_PER_ELEMENT - 1));
    return Array.from(steps, (step) => (step === missing ? NaN : step / this.steps[unit]));
  }

  positions(table, { first, size }) {
    const [xs, ys] = ["x", "y"].map((axis) => this.numbers(table, axis, "position", first, size));
    return xs.map((x, at) => ({ x, y: ys[at], isPlaced: !Number.isNaN(x + ys[at]) }));
  }
}

/** One recording's way through one branch, up to the stage at which it was lost. */
class Passage {
  constructor(study, branch, place) {
    Object.assign(this, { study, branch, place, stages: branch.stages });
    this.lineage = study.lineages[place];
    const leftOut = this.found("ratings").find(({ rows }) => rows[0].left_out);
    const stops = [this.found("lost")[0], leftOut].filter(Boolean);
    const end = Math.min(...stops.map(({ stage }) => branch.stages.indexOf(stage)));
    this.stages = branch.stages.slice(0, end + 1);
    this.stop = stops.find(({ stage }) => stage === this.stages.at(-1)) ?? null;
    this.isLeftOut = Boolean(leftOut) && leftOut.stage === this.stop.stage;
  }

  found(name) {
    return this.study.findings(name, this.stages, this.lineage);
  }

  isShared(finding) {
    return finding.recording !== this.lineage[0];
  }

  /** The step that reported a finding, and its subject if that is more than this recording. */
  source(finding) {
    const { stages, recordings } = this.study;
    if (!this.isShared(finding)) return stages[finding.stage].step;
    const hasKeys = recordings[finding.recording].some((value) => value !== null);
    const all = hasKeys ? `the whole of ${this.study.nameOf(finding.recording)}` : "all recordings";
    return `${stages[finding.stage].step} (${all})`;
  }
}

function total(values) {
  return values.reduce((sum, value) => sum + value, 0);
}

function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}
