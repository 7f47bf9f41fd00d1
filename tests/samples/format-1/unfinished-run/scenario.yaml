format: 1
name: sample
time:
  start: '2027-01-01'
  duration: 1 year
  step: 1 quarter
  seasons:
    early: [1, 2, 3, 4, 5, 6]
    late: [7, 8, 9, 10, 11, 12]
areas: [bay, shelf]
population:
  natural_mortality:
    lognormal: {median: 0.3 / year, log_sd: 0.1}
  movement:
    per: step
    matrix:
      bay: {bay: 0.8, shelf: 0.2}
      shelf:
        dirichlet: {bay: 3, shelf: 7}
fleets:
  line:
    fishing_mortality: {table: inputs/fishing.csv, unit: / year}
    reporting: 0.9
receivers:
  array:
    area: bay
    detection:
      by: season
      values: {early: 0.8, late: 0.6}
  gate:
    between: [bay, shelf]
    detection: 0.9
    deployed: {end: '2027-10-01'}
tags:
  v16:
    kind: acoustic
    cost: 400
    battery:
      weibull: {shape: 6, scale: 1100 days}
  pat: {kind: popup, cost: 4000, programmed: 180 days, positions: 60 days}
designs:
  pilot:
    releases:
    - {date: '2027-01-01', area: bay, fish: 6, tags: [v16, pat], age: 3 years}
cases:
  harsh: {population.tagging_mortality: 0.05}
estimators:
  cjs: {kind: cjs, method: laplace}
study: {replicates: 20, seed: 1}
