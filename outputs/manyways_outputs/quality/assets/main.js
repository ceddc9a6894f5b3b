// The page's state, and what changes it.

class Inspector {
  constructor(study) {
    this.study = study;
    // Recordings start with the worst status on top.
    this.views = { branches: {}, recordings: { column: 1, sign: -1 } };
    this.offerBranches();
    this.offerRecordings();
    addEventListener("hashchange", () => this.follow());
    addEventListener("beforeprint", () => this.showTables(true));
    addEventListener("afterprint", () => this.showTables(false));
    this.follow();
  }

  offerBranches() {
    const { decisions, branches } = this.study;
    this.menus = decisions.map(({ label }, at) => {
      const options = [...new Set(branches.map(({ choices }) => choices[at]))];
      const change = () => this.choose(this.nearestBranch(at, options[select.selectedIndex]));
      const entries = options.map((option) => new Option(option ?? DOES_NOT_APPLY));
      const select = element("select", { change, "aria-label": label }, entries);
      return { label, options, select };
    });
    fill(
      byId("picker"),
      this.menus.map(({ label, select }) => element("label", {}, label, select)),
      element("span", { id: "registered", class: "muted" }),
    );
    byId("picker").hidden = !decisions.length;
  }

  /** Not every combination is a branch, so the other decisions change as little as they can. */
  nearestBranch(decision, option) {
    const changes = ({ choices }) => choices.filter((each, at) => each !== this.branch.choices[at]).length;
    const allowed = this.study.branches.filter(({ choices }) => choices[decision] === option);
    return allowed.sort((a, b) => changes(a) - changes(b))[0];
  }

  offerRecordings() {
    const { study } = this;
    const go = (place) => this.choose(this.branch, place);
    const entries = study.lineages.map(([id]) => new Option(study.nameOf(id)));
    const change = () => go(this.recordingMenu.selectedIndex);
    this.recordingMenu = element("select", { change, "aria-label": "Recording" }, entries);
    this.previous = element("button", { click: () => go(this.place - 1) }, "Previous");
    this.next = element("button", { click: () => go(this.place + 1) }, "Next");
    fill(
      byId("detail"),
      element(
        "div",
        { class: "controls" },
        element("h2", { id: "name" }),
        element("span", { id: "status" }),
        entries.length > 1 && element("div", { class: "controls turner" }, this.previous, this.recordingMenu, this.next),
      ),
      element("p", { id: "choices", class: "muted" }),
      element("div", { id: "panels" }),
    );
  }

  follow() {
    const [branch, place] = selectionAt(this.study, location.hash);
    if (branch !== this.branch || place !== this.place) this.show(branch, place);
  }

  choose(branch, place = this.place) {
    this.show(branch, place);
    location.hash = addressOf(this.study, branch, place);
  }

  open(branch, place) {
    this.choose(branch, place);
    byId("detail").focus({ preventScroll: true });
    byId("detail").scrollIntoView();
  }

  show(branch, place) {
    const { study } = Object.assign(this, { branch, place });
    this.menus.forEach(({ select, options }, at) => {
      select.selectedIndex = options.indexOf(branch.choices[at]);
    });
    fill(byId("registered"), branch.registered && "The registered branch");
    fill(byId("summary"), summaryTiles(study, branch));
    this.showTables(false);
    const passage = passagesOf(study, branch)[place];
    this.recordingMenu.selectedIndex = place;
    this.previous.disabled = place === 0;
    this.next.disabled = place === study.lineages.length - 1;
    fill(byId("name"), `A close look at ${study.nameOf(passage.lineage[0])}`);
    fill(byId("status"), statusBadge(passage.status));
    fill(byId("choices"), branchInWords(study, branch) || null);
    fill(byId("panels"), detailPanels(passage));
  }

  /** Paper has no pager, so it gets every row. */
  showTables(isWhole) {
    const { study } = this;
    const actions = { choose: this.choose.bind(this), open: this.open.bind(this) };
    const view = (name) => (isWhole ? { ...this.views[name], first: 0 } : this.views[name]);
    fill(
      byId("branches"),
      study.branches.length > 1 && branchSection(study, this.branch, actions, view("branches"), isWhole),
    );
    fill(byId("recordings"), recordingSection(study, this, actions.open, view("recordings"), isWhole));
  }
}

function fileSection(names) {
  const entry = (name) =>
    element("li", {}, element("a", { href: `quality/${encodeURIComponent(name)}.csv` }, `quality/${name}.csv`));
  return [
    element("h2", {}, "Not drawn here"),
    paragraph("These tables have rows of a kind that this page does not know."),
    element("ul", {}, names.map(entry)),
  ];
}

function reportFailure(error) {
  showFailure(error, "the folder quality");
}

async function start() {
  const study = new Study(await unpack(byId("data").textContent));
  const [recordings, branches] = [study.lineages.length, study.branches.length];
  const size = `${counted(recordings, "recording")}, ${whole(branches)} cleaning branch${branches === 1 ? "" : "es"}.`;
  fill(byId("about"), recordings && branches ? size : "No step reported on any recording.");
  fill(byId("files"), study.otherTables.length > 0 && fileSection(study.otherTables));
  if (recordings && branches) new Inspector(study);
  document.querySelector("main").hidden = false;
}

addEventListener("error", (event) => event.error && reportFailure(event.error));
start().catch(reportFailure);
