format: 1
name: estuary-budget
description: How should a fixed budget be split between darts and acoustic tags to learn the fishing mortality of an estuarine fish?

assumptions:
  - Every value is assumed. This scenario belongs to the tutorial.

time: {start: 2027-01-01, duration: 3 years, step: 1 quarter}

population:
  natural_mortality: 0.3 / year

fleets:
  anglers:
    fishing_mortality: 0.25 / year
    # Anglers return half of the darts, and every transmitter because of its reward.
    reporting: {by: tag_type, values: {dart: 0.5, transmitter: 1}}

receivers:
  array: {area: all, detection: 0.7, cost: 4000 / year}

tags:
  dart: {kind: conventional, cost: 2, reward: 10}
  transmitter: {kind: acoustic, cost: 400, reward: 100, battery: 2 years}

costs:
  fish: 30
  fixed: 5000

designs:
  darts:
    releases: [{date: 2027-01-01, fish: 1000, tags: [dart]}]
  transmitters:
    releases: [{date: 2027-01-01, fish: 50, tags: [transmitter]}]

release_options:
  darts: {date: 2027-01-01, tags: [dart]}
  transmitters: {date: 2027-01-01, tags: [transmitter]}
  later transmitters: {date: 2028-07-01, tags: [transmitter]}

estimators:
  telemetry:
    kind: telemetry
    parameters:
      tagging_mortality: {fixed: 0}
      reporting:
        fixed: {by: tag_type, values: {transmitter: 1}}
        prior: {beta: {a: 10, b: 10}}  # For darts, from a survey of anglers.
      battery: {fixed: 2 years}

questions:
  precise:
    parameter: fishing_mortality
    cv: 0.15

study: {replicates: 100, seed: 1}
