// One recording in one branch.

function detailPanels(passage) {
  const panel = (id, content) => content && element("div", { id, class: "panel" }, content);
  const pair = (...panels) => panels.some(Boolean) && element("div", { class: "pair" }, panels);
  return [
    stopWarning(passage),
    passage.status === STATUSES.silent && paragraph("No step of this branch reported on it."),
    pair(panel("channels", channelPanel(passage)), panel("ratings", ratingPanel(passage))),
    panel("components", componentPanel(passage)),
    pair(panel("spectra", spectrumPanel(passage)), panel("trials", trialPanel(passage))),
    panel("rejections", rejectionPanel(passage)),
  ];
}

function stopWarning(passage) {
  if (!passage.stop) return null;
  const reasons = passage.found("lost").flatMap(({ rows }) => rows.map(({ reason }) => reason));
  const what = `${passage.isLeftOut ? "Left out" : "Lost"} at step ${passage.source(passage.stop)}`;
  return paragraph(reasons.length ? `${what}: ${reasons.join(" ")}` : `${what}.`, "warning");
}

function branchInWords({ decisions }, { choices, registered }) {
  const parts = decisions.map(({ label }, at) => choices[at] !== null && `${label}: ${choices[at]}`);
  const text = parts.filter(Boolean).join("; ");
  return text && `${text}${registered ? " (registered)" : ""}`;
}
