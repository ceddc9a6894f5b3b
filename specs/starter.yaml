# A starter multiverse. Check it with `manyways plan starter.yaml`, and run it with
# `manyways run starter.yaml`. Then point `path` at your own table, and change the rest to suit.
#
# The table is simulated: 24 people whose responses are about 5% slower on hard trials.
version: 1
title: Difficulty and response time (simulated data)

# Each decision lists its options. `$name` stands for the chosen option's value.
decisions:
  # A mapping from label to value. Figures and results show the label.
  errors:
    kept: "TRUE"
    dropped: correct = 1
  outliers:
    kept: "TRUE"
    trimmed: ABS(rt - AVG(rt) OVER (PARTITION BY subject)) <= $cutoff * STDDEV(rt) OVER (PARTITION BY subject)
  # A list: each option is its own label. Only "trimmed" mentions it, so it applies only there.
  cutoff: [2, 2.5, 3]
  # The long form can name a decision for figures.
  scale:
    label: Scale of response time
    options: {raw: rt, log: LN(rt)}
  # Every subset of these terms.
  controls:
    subsets: [age, trial]
  random:
    intercepts: (1 | subject)
    slopes: (1 + condition | subject)

# Combinations that make no sense to you.
exclude:
  - {scale: log, cutoff: 2}

# Each step takes the table from the one above. Expressions are SQL.
steps:
  trials: {use: table.read, path: starter-simulated.csv}
  kept: {use: table.filter, where: [$errors, $outliers]}
  scored: {use: table.derive, columns: {time: $scale}}

analyses:
  difficulty:
    # lme4's syntax. Without a random term it is ordinary least squares.
    formula: time ~ condition + $controls + $random
    factors: {condition: [easy, hard]}
    # Raw and log times differ in unit. Standardising puts them on one axis.
    standardize: {time: z}
    # The term to put on the curve, as R names it.
    effect: {hard minus easy: conditionhard}
