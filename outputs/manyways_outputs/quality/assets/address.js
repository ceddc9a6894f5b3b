// The selection in the URL's hash. It holds names, not places, so that a link outlasts a new run.

function addressOf(study, branch, place) {
  const values = study.recordings[study.lineages[place][0]];
  const pairs = [
    ...study.keys.map((key, at) => [key, values[at]]),
    ...study.decisions.map(({ name }, at) => [choiceKey(study, name), branch.choices[at]]),
  ];
  return `#${new URLSearchParams(pairs.filter(([, value]) => value !== null))}`;
}

/** A decision may have the name of a key. */
function choiceKey(study, name) {
  return study.keys.includes(name) ? choiceKey(study, `${name}_`) : name;
}

/** Where the hash names nothing that is here: the first branch, and its worst recording. */
function selectionAt(study, hash) {
  const asked = new URLSearchParams(hash.slice(1));
  const matches = (names, values) => names.every((name, at) => asked.get(name) === values[at]);
  const names = study.decisions.map(({ name }) => choiceKey(study, name));
  const branch = (hash && study.branches.find(({ choices }) => matches(names, choices))) || study.branches[0];
  const place = study.lineages.findIndex(([id]) => matches(study.keys, study.recordings[id]));
  if (place >= 0) return [branch, place];
  const severities = passagesOf(study, branch).map(({ status }) => status.severity);
  return [branch, severities.indexOf(extremes(severities)[1])];
}
