title: N-back
triggers: {fixation: 15, match: 4, non-match: 5}
blocks:
  start: [61, 62, 63, 64, 65, 66]
  end: [71, 72, 73, 74, 75, 76]
  training: {start: 60, end: 70}
  trials: 75
opens: fixation
# How many letters back.
conditions: {1: 21, 2: 22, 3: 23}
events:
  letter: {values: {target: match, non-target: non-match}, within: 3.5}
scoring:
  responses: {press: 87, none: 88, wrong key: 89}
  within: 3.5
  longest_rt: 2
  untimed: [none]
  truth: letter
  correct: {target: press, non-target: none}
  # Not pressing has a trigger too, so a trial with neither has lost one.
  unanswered: unknown
  unscored_first: {1: 1, 2: 2, 3: 3}
epochs:
  letter: {window: [-1.5, 2.5], keep: {letter: [non-target]}}
presentation:
  nback:
    fixation: [2, 4]
    response: 2
    alphabet: BCDFGHJKLMNPQRSTVWZ
    target_every: 3
    most_alike: 3
    size: 0.07
  keys: {press: space}
  training: {trials: 12, criterion: 0.6, condition: 1}
  after: {odd: sternberg}
  texts:
    instructions: |
      Keep your eyes on the cross. Letters will appear one at a time.

      Each block names a number. Press {press} when a letter is the same as the one that many letters back. Otherwise press nothing.

      Press {proceed} to go on.
    training: |
      First, some practice.

      Press {press} when a letter is the same as the one {n} back.

      Press {proceed} to begin.
    block: |
      Block {block} of {blocks}

      Press {press} when a letter is the same as the one {n} back.

      Press {proceed} to begin.
