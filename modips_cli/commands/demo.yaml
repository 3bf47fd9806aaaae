# The RAND Health Insurance Experiment (public domain), as shipped in statsmodels.
# A spec holds public knowledge only. Take levels from the codebook and bounds from what is possible,
# never from the confidential rows. A number outside its bounds is clamped.
name: randhie

source:
  path: randhie.csv               # a file, folder, glob or s3:// URL, relative to this spec

privacy:
  epsilon: 2.0                    # everything that one release reveals
  delta: 1.0e-9                   # leave it out for pure DP
  # The study followed each person for up to five years, with a row for each.
  # Leave `unit` out if one row is one person.
  unit: {column: zper, max_rows: 5}

budget:                           # the lifetime cap of all releases about these people
  population: randhie-participants
  epsilon: 10.0
  delta: 1.0e-6

sets: 5

columns:                          # a column that is not listed is never released
  site:   {type: categorical, levels: [1, 2, 3, 4, 5, 6], label: Study site}
  coins:  {type: categorical, levels: [0, 25, 50, 95, 100], label: Coinsurance rate in percent}
  female: {type: categorical, levels: [0, 1], label: Sex, labels: {0: Male, 1: Female}}
  xage:   {type: continuous, min: 0, max: 70, decimals: 1, bins: [0, 6, 12, 18, 25, 35, 45, 55, 70], label: Age}
  num:    {type: integer, min: 1, max: 20, bins: [1, 2, 3, 4, 5, 6, 8, 20], label: Family size}
  income: {type: continuous, min: 0, max: 50000, decimals: 0, label: Family income in dollars}
  ghindx: {type: continuous, min: 0, max: 100, decimals: 1, missing: "", label: General health index}
  mdvis:  {type: integer, min: 0, max: 100, bins: [0, 1, 2, 3, 5, 8, 15, 30, 100], label: Doctor visits in the year}
  meddol:
    type: continuous
    min: 0
    max: 50000
    decimals: 2
    bins: [0, 0.01, 25, 50, 100, 250, 1000, 5000, 50000]
    label: Medical spending in dollars

preserve:                         # the tables that analysts care most about
  - [coins, mdvis]

about:                            # for the report and its citation; also publisher, contact and licence
  title: RAND Health Insurance Experiment
  description: Use of medical care under different insurance plans, with a row for each year of each person.

publish:
  to: releases                    # a folder, or s3://bucket/prefix
  formats: [parquet, csv]
