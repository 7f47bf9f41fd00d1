format: 1
name: broken-assumptions
description: Which false assumption would bias natural mortality most?

assumptions:
  - Every value is assumed. The order of the cases holds for these sizes of fault only, so put in your own.
  - The estimator is right for the case "sound". Each other case breaks one of its assumptions, and it is not told.

time: {start: 2027-01-01, duration: 4 years, step: 1 quarter}
areas: [bay, shelf]

population:
  natural_mortality: 0.2 / year
  tagging_mortality: 0.05
  movement:
    per: step
    matrix: {bay: {bay: 0.8, shelf: 0.2}, shelf: {bay: 0.3, shelf: 0.7}}

fleets:
  longline:
    fishing_mortality: {by: area, values: {bay: 0.1 / year, shelf: 0.3 / year}}
    reporting: 0.7

receivers:
  bay-array: {area: bay, detection: 0.6}
  shelf-line: {area: shelf, detection: 0.3}

tags:
  v16: {kind: acoustic, cost: 400, battery: {weibull: {shape: 6, scale: 1500 days}}}
  minipat:
    kind: popup
    cost: 4000
    programmed: 365 days
    attachment: {weibull: {shape: 5, scale: 300 days}}
    positions: 0.9

designs:
  mixed:
    releases:
      - {date: 2027-01-01, area: bay, fish: 250, tags: [v16]}
      - {date: 2027-01-01, area: bay, fish: 50, tags: [v16, minipat]}

cases:
  sound: {}
  unequal detection:
    population.groups: {shy: 0.5, bold: 0.5}
    receivers.bay-array.detection: {by: group, values: {shy: 0.25, bold: 0.95}}
    receivers.shelf-line.detection: {by: group, values: {shy: 0.1, bold: 0.5}}
  unequal survival:
    population.groups: {frail: 0.5, hardy: 0.5}
    population.natural_mortality: {by: group, values: {frail: 0.38 / year, hardy: 0.08 / year}}
  two stocks:
    population.groups: {inshore: 0.5, offshore: 0.5}
    population.movement.matrix:
      by: group
      values:
        inshore: {bay: {bay: 0.95, shelf: 0.05}, shelf: {bay: 0.6, shelf: 0.4}}
        offshore: {bay: {bay: 0.5, shelf: 0.5}, shelf: {bay: 0.1, shelf: 0.9}}
  emigration:
    population.emigration: {by: area, values: {bay: 0 / year, shelf: 0.2 / year}}
  delayed tagging deaths:
    population.tagging_delay: 6 months
  receiver outages:
    receivers.bay-array.outages: {share: 0.2, duration: 120 days}
    receivers.shelf-line.outages: {share: 0.2, duration: 120 days}
  false detections:
    receivers.bay-array.false_detections: 0.05 / year
  wrong areas:
    tags.minipat.wrong_area: 0.2
  falling reporting:
    fleets.longline.reporting: {by: year, values: {2027: 0.7, 2028: 0.6, 2029: 0.5, 2030: 0.4}}
  ignored shedding:
    tags.v16.shedding: 0.05 / year

estimators:
  telemetry:
    kind: telemetry
    method: laplace
    parameters:
      fishing_mortality: {by: area}
      reporting: {fixed: 0.7}
      detection: {by: area}
      battery: {fixed: {weibull: {shape: 6, scale: 1500 days}}}

study: {replicates: 100, seed: 1, reference_case: sound}
