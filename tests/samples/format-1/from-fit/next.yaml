format: 1
name: next
description: What would a study like the pilot tell?
assumptions:
- Survival is apparent, so natural mortality here stands for every way of being lost.
- Each replicate's true values are one joint draw from the posterior of the fit “pilot-fit”.
- The analysis keeps the pilot's priors, and does not reuse its data.
- Nothing has a price until you give it one.
- Each area's receivers are one survey, with the chance a step that the pilot estimated.
time: {start: '2027-03-12', duration: 18 days, step: 1 week}
areas: [all]
population:
  natural_mortality: {table: next-draws.csv, draws: natural_mortality, unit: / year}
receivers:
  all:
    area: all
    detection: {table: next-draws.csv, draws: detection}
tags:
  acoustic: {kind: acoustic}
designs:
  like the pilot:
    releases:
    - {date: '2027-03-12 23:00:00', fish: 3, tags: [acoustic]}
estimators:
  cjs: {kind: cjs}
questions:
  precise: {description: Half the pilot's uncertainty in survival, parameter: survival, cv: 0.13}
study: {replicates: 200, seed: 1}
