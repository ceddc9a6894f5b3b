// The page's state, and what changes it.

class Explorer {
  constructor(run, chart) {
    this.run = run;
    this.chart = chart;
    this.drawing = Promise.resolve();
    byId("reset").onclick = () => {
      this.filter.clear();
      this.update();
    };
    byId("sort").onchange = byId("zoom").onchange = () => this.update();
    byId("download").onclick = () => download(this.universes, this.selection.rows);
    const pointer = byId("pointer");
    pointer.onmousemove = (event) => this.hover(chart.rowsAt(event));
    pointer.onmouseleave = () => this.hover(null);
    pointer.onclick = (event) => this.pin(chart.rowsAt(event));
    pointer.onkeydown = (event) => this.step(event);
    new ResizeObserver(() => pointer.offsetWidth !== this.width && this.draw()).observe(pointer);
    this.offerCurves();
  }

  /** Each menu lists what the menus before it allow. Those after it keep their value if they can. */
  offerCurves() {
    this.menus = curveKeys(this.run).map((key, at, keys) => {
      const change = () => {
        let curves = this.run.curves;
        for (const { of, select, values } of this.menus) {
          const matching = curves.filter((curve) => of(curve) === values[select.selectedIndex]);
          if (matching.length) curves = matching;
        }
        this.pick(curves[0]);
      };
      return {
        ...key,
        select: element("select", { change, "aria-label": key.title }),
        before: keys.slice(0, at),
      };
    });
    fill(
      byId("picker"),
      this.menus.map(({ title, select }) => element("label", {}, title, select)),
    );
  }

  pick(curve) {
    const { run } = this;
    for (const menu of this.menus) {
      const allowed = run.curves.filter((each) =>
        menu.before.every(({ of }) => of(each) === of(curve)),
      );
      menu.values = [...new Set(allowed.map(menu.of))];
      fill(
        menu.select,
        menu.values.map((value) => new Option(value ?? DOES_NOT_APPLY)),
      );
      menu.select.selectedIndex = menu.values.indexOf(menu.of(curve));
    }
    const universes = (this.universes = new Universes(run, curve));
    this.filter = new Map();
    this.pinned = universes.registered === undefined ? null : [universes.registered];
    this.chart.offer(universes, (decision, place) => this.toggle(decision, place));
    fill(
      byId("sort"),
      [universes.measure, ...universes.varying.map((d) => d.label)].map((text) => new Option(text)),
    );
    fill(
      byId("model"),
      curve.model && ["Model: ", element("code", {}, curve.model), " "],
      curve.remark,
    );
    showSampling(curve);
    fill(byId("joint"), jointSection(run, curve));
    fill(byId("sensitivity"), sensitivitySection(run, curve));
    fill(byId("failures"), failureSection(curve));
    fill(byId("flow"), flowSection(run, curve));
    this.update();
  }

  toggle(decision, place) {
    const places = this.filter.get(decision) ?? new Set();
    if (!places.delete(place)) places.add(place);
    if (places.size) this.filter.set(decision, places);
    else this.filter.delete(decision);
    this.update();
  }

  update() {
    const { run, universes, filter } = this;
    this.sortBy = universes.varying[byId("sort").selectedIndex - 1];
    const { rows, drawn } = (this.selection = universes.select(filter, this.sortBy));
    if (this.pinned?.length > 1 || !rows.includes(this.pinned?.[0])) this.pinned = null;
    this.hovered = null;
    this.chart.press(universes, filter, rows);
    showSummary(run, universes, rows);
    showFilter(universes, filter);
    const isDrawn = new Set(drawn);
    showUniverses(universes, [...drawn, ...rows.filter((row) => !isDrawn.has(row))], (row) => {
      this.pin([row]);
      byId("details").focus();
    });
    this.detail();
    this.draw();
  }

  /** One drawing at a time, and always of the latest state. */
  draw() {
    this.width = byId("pointer").offsetWidth;
    byId("chart").setAttribute("aria-busy", true);
    const drawing = this.drawing.then(async () => {
      if (drawing !== this.drawing) return;
      const { universes, filter, sortBy, selection } = this;
      const withBand = universes.curve.band !== null && !filter.size && !sortBy;
      await this.chart.draw(universes, selection.drawn, withBand, byId("zoom").checked);
      this.chart.mark("pinned", this.pinned);
      this.chart.mark("hovered", null);
      if (drawing === this.drawing) byId("chart").setAttribute("aria-busy", false);
    });
    this.drawing = drawing;
    drawing.catch(reportFailure);
  }

  hover(rows) {
    if (rows === this.hovered) return;
    this.hovered = rows;
    this.chart.mark("hovered", rows);
    this.detail();
  }

  pin(rows) {
    [this.pinned, this.hovered] = [rows, null];
    this.chart.mark("pinned", rows);
    this.detail();
  }

  step(event) {
    const { drawn } = this.selection;
    const at = drawn.indexOf(this.pinned?.[0]);
    const to = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: drawn.length - 1 }[event.key];
    if (to === undefined || !drawn.length) return;
    event.preventDefault();
    this.pin([drawn[Math.min(Math.max(to, 0), drawn.length - 1)]]);
  }

  detail() {
    showDetails(this.run, this.universes, this.hovered ?? this.pinned, (row) => this.pin([row]));
  }
}

function reportFailure(error) {
  showFailure(error, "results.csv");
}

/** A closed section costs nothing until it is opened. */
function fillWhenOpened(id, content) {
  byId(id).parentElement.addEventListener("toggle", () => fill(byId(id), content()), {
    once: true,
  });
}

async function start() {
  const run = await unpack(byId("data").textContent);
  const { finished, manyways } = run.provenance;
  const areSingle = run.curves.every((curve) => curve.whole.count === 1);
  const curves = counted(run.curves.length, areSingle ? "effect" : "specification curve");
  const size = run.curves.length ? `${curves}${areSingle ? " in one universe each" : ""}. ` : "";
  const about = `${size}Run on ${finished.slice(0, 10)} with Manyways ${manyways}.`;
  fill(byId("about"), about, figureLink(run));
  fill(byId("warnings"), warnings(run));
  showPrinted(run, areSingle);
  fillWhenOpened("figures", () => figureSection(run));
  // Without a curve, they are all that there is to see.
  byId("figures").parentElement.open = !run.curves.length && run.figures.length > 0;
  fillWhenOpened("notes", () => noteSection(run));
  fillWhenOpened("provenance", () => provenanceSection(run));
  const chart = run.curves.length ? await Chart.open(run.views) : null;
  document.querySelector("main").hidden = false;
  byId("explorer").hidden = !chart;
  if (!chart) return;
  const explorer = new Explorer(run, chart);
  explorer.pick(run.curves[0]);
  fillWhenOpened("overview", () =>
    overviewSection(run, (curve) => {
      explorer.pick(curve);
      byId("picker").querySelector("select").focus();
    }),
  );
}

addEventListener("error", (event) => event.error && reportFailure(event.error));
start().catch(reportFailure);
