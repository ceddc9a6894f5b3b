version: 1
title: A small simulated study
seed: 1
decisions:
  limit: {options: [1.5, 2, 3], registered: 2}
  controls: {subsets: [x], registered: [x]}
steps:
  trials: {use: table.read, path: "simulated-{subject}.csv"}
  trimmed: {use: "steps.py:trim", limit: $limit}
analyses:
  mixed:
    formula: y ~ condition + $controls + (1 | subject)
    effect: conditionhard
    influence: true
  paired: {use: test.paired_t, outcome: y, compare: {condition: [hard, easy]}, paired_by: subject}
figures:
  curve: {analysis: mixed}
  forest: {kind: forest, analysis: [mixed, paired]}
  shares: {kind: variance, analysis: mixed}
  influence: {kind: influence, analysis: mixed}
  counts: {kind: counts, from: trimmed, by: [subject, condition]}
  clouds: {kind: raincloud, from: trimmed, column: y, by: condition, brackets: paired_t}
exports:
  trimmed.csv: trimmed
