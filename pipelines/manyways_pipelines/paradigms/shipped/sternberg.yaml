title: Sternberg
triggers: {fixation: 15, match: 4, non-match: 5}
blocks:
  start: [31, 32, 33, 34, 35, 36]
  end: [41, 42, 43, 44, 45, 46]
  training: {start: 29, end: 39}
  trials: 50
opens: fixation
# The number of letters.
conditions: {2: 22, 4: 24, 6: 26}
events:
  retention: {trigger: {2: 52, 4: 54, 6: 56}, within: 1}
  probe: {values: {match: match, non-match: non-match}, within: 4}
scoring:
  responses: {"yes": 87, "no": 88, wrong key: 89}
  within: 7
  rt_from: probe
  longest_rt: 2
  truth: probe
  correct: {match: "yes", non-match: "no"}
epochs:
  letters: {window: [-2, 3.5]}
presentation:
  sternberg:
    fixation: [0.5, 1.5]
    letters: 0.2
    retention: 2.8
    response: 2
    blank: 2
    alphabet: BCDFGHJKLMNPQRSTVWZ
    filler: X
    places: 6
    size: 0.07
  keys:
    "yes": {even: l, odd: a}
    "no": {even: a, odd: l}
  training: {trials: 10, criterion: 0.6}
  after: {even: nback}
  texts:
    instructions: |
      Keep your eyes on the cross. Letters will flash beside it. Remember them, and ignore each X.

      Then one letter appears. Was it among them?

      {yes} for yes, {no} for no.

      Press {proceed} to go on.
