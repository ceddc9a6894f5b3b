// From sorted universes to the data of the charts. The k-th from the left spans k ± 0.5.

const MOST_UNBINNED = 1000;
const BIN_PX = 4;
const SEPARATED_PX = 5;
const TICK_PX = 55;

class Layout {
  constructor(universes, drawn, width) {
    this.universes = universes;
    this.drawn = drawn;
    this.step = width / Math.max(drawn.length, 1);
    this.binSize = drawn.length > MOST_UNBINNED ? Math.ceil(BIN_PX / this.step) : 1;
    this.bins = [];
    for (let first = 0; first < drawn.length; first += this.binSize) {
      this.bins.push({ first, rows: drawn.slice(first, first + this.binSize) });
    }
    this.registeredAt = drawn.indexOf(universes.registered);
  }

  /** The edge after this many universes, on a whole pixel, since blurred edges wash colours out. */
  edge(before) {
    const pixels = this.step * devicePixelRatio;
    return 0.5 + (pixels * this.binSize < 1 ? before : Math.round(before * pixels) / pixels);
  }

  /** The sides of a bar over some neighbours. Where there is room, it is at most `widest` pixels. */
  sides(first, count, widest) {
    if (this.step < SEPARATED_PX)
      return { left: this.edge(first), right: this.edge(first + count) };
    const half = Math.min(0.4, widest / 2 / this.step);
    return { left: this.edge(first + 0.5 - half), right: this.edge(first + 0.5 + half) };
  }

  /** Round whole ranks. Vega would put ticks between the universes of a short curve. */
  ticks() {
    const least = Math.max(TICK_PX / this.step, 1);
    const power = 10 ** Math.floor(Math.log10(least));
    const gap = power * [1, 2, 5, 10].find((factor) => factor * power >= least);
    return range(1, Math.floor(this.drawn.length / gap) + 1).map((tick) => tick * gap);
  }

  /** [verdict, rows] for each verdict among the rows. */
  byVerdict(rows) {
    const groups = [[], [], [], []];
    for (const row of rows) groups[this.universes.verdict(row)].push(row);
    return [...groups.entries()].filter(([, group]) => group.length);
  }

  /** The upper chart's data sets, and the extent of its axis. */
  curveMarks(withBand, fitsPoints) {
    const { values, results, measure } = this.universes;
    const limit = (name) => (row) =>
      measure === "estimate" ? results.column(name).values[row] : NaN;
    const [low, high] = [limit("conf_low"), limit("conf_high")];
    const diameter = Math.min(Math.max(0.9 * this.step * this.binSize, 3), 9);
    let [points, intervals, ranges, registered] = [[], [], [], []];
    for (const bin of this.bins) {
      // Verdicts share a bin's width by their counts, so a colour covers what it would unbinned.
      let first = bin.first;
      for (const [verdict, rows] of this.byVerdict(bin.rows)) {
        const own = rows.map((row) => values[row]);
        const middle = first + (rows.length + 1) / 2;
        const area = (diameter ** 2 * rows.length) / bin.rows.length;
        points.push({ verdict, middle, area, value: median(own) });
        const limits = { low: median(rows.map(low)), high: median(rows.map(high)) };
        intervals.push({ verdict, ...limits, ...this.sides(first, rows.length, 5) });
        if (rows.length > 1) {
          const [[least, most], half] = [extremes(own), 0.5 / this.step];
          ranges.push({
            verdict,
            low: least,
            high: most,
            left: middle - half,
            right: middle + half,
          });
        }
        first += rows.length;
      }
    }
    intervals = intervals.filter((each) => each.low !== null && each.high !== null);
    if (this.registeredAt >= 0) {
      const row = this.universes.registered;
      const [value, middle] = [values[row], this.registeredAt + 1];
      const or = (end) => (Number.isNaN(end) ? value : end);
      registered = [{ middle, value, low: or(low(row)), high: or(high(row)) }];
    }
    const band = withBand ? this.band() : [];
    const spans = [...intervals, ...registered, ...band];
    const ends = fitsPoints ? [] : spans.flatMap((each) => [each.low, each.high]);
    const [least, most] = extremes([0, ...ends, ...this.drawn.map((row) => values[row])]);
    const margin = 0.04 * (most - least) || 1;
    const extent = [least - margin, most + margin];
    for (const span of [...intervals, ...registered]) {
      [span.low, span.high] = [Math.max(span.low, extent[0]), Math.min(span.high, extent[1])];
    }
    const zero = this.drawn.length ? [{ value: 0 }] : [];
    return { extent, data: { points, intervals, ranges, registered, band, zero } };
  }

  band() {
    const { curve, start } = this.universes;
    const [low, high] = ["null_low", "null_high"].map(
      (name) => (rows) => median(rows.map((row) => curve.band.column(name).values[row - start])),
    );
    const band = this.bins
      .map(({ first, rows }) => ({
        middle: first + (rows.length + 1) / 2,
        low: low(rows),
        high: high(rows),
      }))
      .filter((each) => each.low !== null && each.high !== null);
    if (!band.length) return band;
    // It runs on over the outer halves of its end columns, or one universe would have none.
    const beyond = (end, by) => ({ ...end, middle: end.middle + by * this.binSize });
    return [beyond(band[0], -0.5), ...band, beyond(band.at(-1), 0.5)];
  }

  /** The panel's data sets. `places` has the top and height of each option of each decision. */
  panelMarks(places) {
    const [chosen, registered] = [[], []];
    const groups = this.bins.map((bin) => this.byVerdict(bin.rows));
    this.universes.varying.forEach((decision, at) => {
      const latest = [];
      this.bins.forEach((bin, index) => {
        const sides = this.sides(bin.first, bin.rows.length, 14);
        const filled = [];
        for (const [verdict, rows] of groups[index]) {
          const counts = [];
          for (const row of rows)
            counts[decision.chosen(row)] = (counts[decision.chosen(row)] ?? 0) + 1;
          counts.forEach((count, option) => {
            const place = places[at][option];
            // "Does not apply" is thinner than a choice, as in the printed figure.
            const height = place.height * (decision.options[option] === null ? 0.3 : 1);
            const floor = place.top + (place.height + height) / 2;
            const below = filled[option] ?? 0;
            filled[option] = below + count;
            const [bottom, top] = [below, below + count].map(
              (n) => floor - (height * n) / bin.rows.length,
            );
            const last = latest[option];
            const continues = last?.right === sides.left && last.verdict === verdict;
            if (continues && last.top === top && last.bottom === bottom) last.right = sides.right;
            else chosen.push((latest[option] = { verdict, top, bottom, ...sides }));
          });
        }
      });
      if (this.registeredAt >= 0) {
        const { top, height } = places[at][decision.chosen(this.universes.registered)];
        registered.push({ middle: this.registeredAt + 1, top: top + height / 2 });
      }
    });
    return { chosen, registered };
  }
}
