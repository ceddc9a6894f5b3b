# Are hurricanes with female names deadlier? The 1,728 universes of Simonsohn, Simmons and
# Nelson (2020), with an analysis written in Python: see hurricane.py.
#
#   manyways run hurricane.yaml --data FOLDER
#
# FOLDER holds hurricane.tsv: 94 storms, with the columns year, fem_binary, fem_likert, category,
# wind, pressure, damages and deaths.
# Data: Jung et al. (2014) and Simonsohn et al. (2020), as distributed with the Comet toolbox
# (Micha Burkhardt, MIT License). They do not ship with Manyways.
version: 1
title: Hurricane names and deaths
seed: 1

decisions:
  outliers:
    label: Deaths
    options: {all: "TRUE", "below 1,833": deaths < 1833, below 416: deaths < 416}
  leverage:
    label: Damages
    options:
      all: "TRUE"
      below 75,260: damages < 75260
      below 62,030: damages < 62030
      below 52,270: damages < 52270
  femininity:
    label: Femininity of the name
    options:
      binary: {column: fem_binary, male: 0, female: 1}
      rating: {column: fem_likert, male: 2.53, female: 8.29}
  model:
    label: Model
    options: [log-linear, negative binomial]
  damage:
    label: Scale of damages
    options: {linear: damages, log: LN(damages)}
  interactions:
    label: Femininity interacts with
    options:
      damages:
        terms: [femininity, damage, femininity:damage]
        tested: femininity:damage
      damages and pressure:
        terms: [femininity, damage, femininity:damage, pressure, femininity:pressure]
        tested: femininity:damage
      damages and wind:
        terms: [femininity, damage, femininity:damage, wind, femininity:wind]
        tested: femininity:damage
      damages and category:
        terms: [femininity, damage, femininity:damage, category, femininity:category]
        tested: femininity:damage
      damages and strength:
        terms: [femininity, damage, femininity:damage, strength, femininity:strength]
        tested: femininity:damage
      nothing:
        terms: [femininity, damage, strength]
        tested: femininity
  year:
    label: Control for year
    options:
      none: []
      year × damages: [year, year:damage]
      after 1979 × damages: [recent, recent:damage]

steps:
  storms: {use: table.read, path: hurricane.tsv}
  # Strength is standardised over all the storms, before any is left out.
  scored:
    use: table.derive
    columns:
      femininity: $femininity.column
      damage: $damage
      recent: year > 1979
      strength: >-
        ((wind - AVG(wind)) / STDDEV(wind) + (category - AVG(category)) / STDDEV(category)
        - (pressure - AVG(pressure)) / STDDEV(pressure)) / 3
  kept: {use: table.filter, where: [damages IS NOT NULL, $outliers, $leverage]}

analyses:
  names:
    use: hurricane.py:extra_deaths
    model: $model
    terms: $interactions.terms
    tested: $interactions.tested
    controls: $year
    male: $femininity.male
    female: $femininity.female

# A function gives no scores whose signs could be flipped. Its joint test shuffles the names among
# the storms instead, and fits every universe again in each draw. To run it, use this line:
#
#   inference: {method: shuffle, column: [fem_binary, fem_likert], after: storms, draws: 500}
inference: {method: none}

figures:
  curve: {y_label: Extra deaths for a female name}
