// A recording's ratings against their limits.

function ratingPanel(passage) {
  const findings = passage.found("ratings");
  if (!findings.length) return null;
  return findings.flatMap((finding) => {
    const [rating] = finding.rows;
    const fate = rating.left_out ? "left out" : "kept";
    return [
      heading(`Rating: ${rating.passed === 0 ? `failed, ${fate}` : "passed"}`),
      paragraph(`Step ${passage.source(finding)}. A black line marks each limit.`),
      ratingBars(rating),
    ];
  });
}

/** The four share one scale, so that their bars can be compared. */
function ratingBars(rating) {
  const shares = RATINGS.flatMap(({ name }) => [rating[name], rating[`${name}_limit`]]);
  const most = extremes(shares)[1] || 1;
  const length = (value) => `${(100 * value) / most}%`;
  const row = ({ name, title, meaning }) => {
    const [value, limit] = [rating[name], rating[`${name}_limit`]];
    const isOver = isOverLimit(rating, name);
    return element(
      "div",
      { class: "rating" },
      element("div", {}, title, paragraph(meaning)),
      element(
        "div",
        { class: "track" },
        element("div", { class: isOver ? "lost" : "interpolated", style: `width: ${length(value)}` }),
        limit !== null && element("div", { class: "limit", style: `left: ${length(limit)}` }),
      ),
      element(
        "div",
        { class: "number" },
        element("span", { class: isOver ? "over" : "" }, share(value)),
        paragraph(limit === null ? "no limit" : `limit ${share(limit)}`),
      ),
    );
  };
  return element("div", {}, RATINGS.map(row));
}
