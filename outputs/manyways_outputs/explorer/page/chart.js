// The curve above its decision panel, whose labels are the filter's buttons.

const CURVE_PADDING = { top: 8, bottom: 8 };
const AXIS_PX = 28;
const MARK_PX = 17;
const LETTER_PX = 6.6;

class Chart {
  static async open(views) {
    // `ast` interprets expressions, since the page's policy forbids `eval`.
    const options = { ast: true, actions: false, tooltip: false, hover: false, renderer: "canvas" };
    const chart = new Chart();
    for (const name of ["curve", "panel"]) {
      chart[name] = (
        await vegaEmbed(byId(name), views[name], { ...options, defaultStyle: false })
      ).view;
    }
    return chart;
  }

  /** A button for each option. `toggle` gets the decision and the option's place. */
  offer(universes, toggle) {
    const row = (decision) => (option, place) => {
      const parts = [
        element("span", {}, option ?? DOES_NOT_APPLY),
        element("span", { "aria-hidden": true }),
      ];
      const button = element("button", { click: () => toggle(decision, place) }, parts);
      return element("div", { class: option === null ? "option absent" : "option" }, button);
    };
    this.options = universes.varying.map((decision) => decision.options.map(row(decision)));
    const group = ({ label }, at) =>
      element("div", { role: "group", "aria-label": label }, heading(label), this.options[at]);
    fill(byId("options"), universes.varying.map(group));
    const labels = universes.varying.flatMap((d) => [
      d.label,
      ...d.options.map((o) => o ?? DOES_NOT_APPLY),
    ]);
    const longest = Math.max(0, ...labels.map((label) => label.length));
    document.body.style.setProperty("--longest", `${Math.ceil(longest * LETTER_PX)}px`);
  }

  /** Press the buttons in the filter, and count on each the rows that have its option. */
  press(universes, filter, rows) {
    universes.varying.forEach((decision, at) => {
      const counts = decision.options.map(() => 0);
      for (const row of rows) counts[decision.chosen(row)]++;
      this.options[at].forEach((option, place) => {
        option.classList.toggle("unused", !counts[place]);
        option.firstChild.setAttribute("aria-pressed", filter.get(decision)?.has(place) ?? false);
        fill(option.firstChild.lastChild, whole(counts[place]));
      });
    });
  }

  async draw(universes, drawn, withBand, fitsPoints) {
    const { offsetLeft: left, offsetWidth: width } = byId("pointer");
    const layout = (this.layout = new Layout(universes, drawn, width));
    const { extent, data } = layout.curveMarks(withBand, fitsPoints);
    const places = this.options.map((options) =>
      options.map(({ offsetTop, offsetHeight }) => ({
        top: offsetTop + (offsetHeight - MARK_PX) / 2,
        height: MARK_PX,
      })),
    );
    const feed = (view, sets, holder, padding) => {
      const right = byId("chart").offsetWidth - left - width;
      view.width(width).height(Math.max(holder.offsetHeight - padding.top - padding.bottom, 1));
      view
        .padding({ left, right, ...padding })
        .signal("ranks", [0.5, Math.max(drawn.length, 1) + 0.5]);
      for (const [name, rows] of Object.entries(sets)) view.data(name, rows);
      return view.runAsync();
    };
    fill(byId("measure"), universes.measure === "estimate" ? "Estimate" : "Test statistic");
    fill(byId("nothing"), drawn.length ? null : "No universe to draw.");
    byId("curve").style.visibility = byId("panel").style.visibility = drawn.length ? "" : "hidden";
    byId("measure").hidden = !drawn.length;
    this.explain(data);
    this.panel.signal("ticks", layout.ticks());
    await Promise.all([
      feed(this.curve.signal("extent", extent), data, byId("curve"), CURVE_PADDING),
      feed(this.panel, layout.panelMarks(places), byId("decisions"), { top: 0, bottom: AXIS_PX }),
    ]);
  }

  /** The key and the caption. */
  explain(data) {
    const { universes, drawn, binSize, registeredAt } = this.layout;
    const { curve, decisions, measure } = universes;
    const below = `p < ${curve.alpha}`;
    const verdicts = [
      ["negative", `Negative, ${below}`],
      ["not_significant", "Not significant"],
      ["positive", measure === "estimate" ? `Positive, ${below}` : below],
      ["untested", "No p-value"],
    ];
    const entry = (swatch, text) => element("span", {}, element("i", swatch), text);
    fill(
      byId("key"),
      this.layout.byVerdict(drawn).map(([verdict, rows]) => {
        const [colour, text] = verdicts[verdict];
        return entry({ style: `background: var(--${colour})` }, `${text} (${whole(rows.length)})`);
      }),
      registeredAt >= 0 && entry({ class: "registered" }, "Registered"),
      data.band.length > 0 && entry({ class: "band" }, "Null band"),
    );
    const bars = data.intervals.length > 0;
    const constants = decisions.filter((decision) => decision.options.length === 1);
    const sentences = [
      `${counted(drawn.length, "universe")} drawn.`,
      measure === "statistic" && "These tests have no estimate, so their statistics are drawn.",
      binSize === 1 && bars && "Bars are 95% confidence intervals.",
      binSize > 1 &&
        `They are pooled in bins of ${whole(binSize)}. For each colour in a bin, the point is the ` +
          `median and the line the range${bars ? "; the bar has the median 95% confidence limits" : ""}. ` +
          "In the panel, height is the share of the bin.",
      data.band.length > 0
        ? "The null band holds 95% of the joint test's draws at each rank, and is no test itself."
        : curve.band && "The null band belongs to the whole curve, sorted by estimate.",
      curve.registered && registeredAt < 0 && "The registered universe is not among those drawn.",
      constants.length > 0 &&
        `Held constant: ${constants.map((each) => `${each.label} = ${each.options[0]}`).join("; ")}.`,
    ];
    fill(byId("caption"), sentences.filter(Boolean).join(" "));
  }

  /** The rows under the pointer: one, or a bin. */
  rowsAt(event) {
    const { bins, binSize, step } = this.layout;
    const x = event.clientX - byId("pointer").getBoundingClientRect().left;
    return (
      bins[Math.min(Math.max(Math.floor(x / step / binSize), 0), bins.length - 1)]?.rows ?? null
    );
  }

  /** Put a marker over neighbouring rows, or hide it if they are not drawn. */
  mark(id, rows) {
    const { drawn, step } = this.layout;
    const first = rows ? drawn.indexOf(rows[0]) : -1;
    byId(id).hidden = first < 0;
    if (first < 0) return;
    const width = Math.max(rows.length * step, 3);
    byId(id).style.left = `${(first + rows.length / 2) * step - width / 2}px`;
    byId(id).style.width = `${width}px`;
    byId(id).style.opacity = width > 10 ? 0.4 : 1;
  }
}
