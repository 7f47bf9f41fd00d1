format: 1
name: southern-bluefin
description: Which tags would show that young southern bluefin tuna now move east in the Great Australian Bight twice as often?

assumptions:
  - The zones, the 30-day movement table, the designs, the recapture and detachment models and the prices follow a
    design study of electronic tagging for the Commission for the Conservation of Southern Bluefin Tuna. Its table rests on 149
    archival tags of CSIRO and its collaborators, from 1998 to 2010.
  - Which zones adjoin is assumed, since the study's map was not available. These neighbours fit its table as well as any.
  - The historical movement is taken as known, since the number of days behind each row of the table is not published.
  - As in that study, no fish dies a natural death, no tag fails, every recapture is reported, and no fish with a pop-up
    tag is caught.

time: {start: 2027-01-01, duration: 3 years, step: 1 day, seasons: 4}
areas: [GAB-C, GAB-E, GAB-S, GAB-W, NZ, SEIO, TAS]

population:
  movement:
    per: day
    over: 30 days
    matrix: {table: southern-bluefin-30-day-movement.csv}
    # sample_size: 5000  # Draws each replicate's matrices from a posterior, as if each row rested on this many days.
    moves: &neighbours
      GAB-C: [GAB-E, GAB-S, GAB-W]
      GAB-E: [GAB-C, GAB-S, TAS]
      GAB-S: [GAB-C, GAB-E, GAB-W, NZ, SEIO, TAS]
      GAB-W: [GAB-C, GAB-S, SEIO]
      NZ: [GAB-S, TAS]
      SEIO: [GAB-S, GAB-W]
      TAS: [GAB-E, GAB-S, NZ]

fleets:
  fishery:
    daily_recapture: {by: season, values: {1: 0.0005, 2: 0.00005, 3: 0.00005, 4: 0.00005}}

tags:
  archival: {kind: archival, cost: 1500}
  popup:
    kind: popup
    cost: 4000
    programmed: 365 days
    attachment: {weibull: {shape: 5, scale: 260 days}}

designs:
  archival-50:
    releases: [{date: 2027-01-01, area: GAB-C, fish: 50, tags: [archival]}]
  archival-100:
    releases: [{date: 2027-01-01, area: GAB-C, fish: 100, tags: [archival]}]
  archival-200:
    releases: [{date: 2027-01-01, area: GAB-C, fish: 200, tags: [archival]}]
  popup-30:
    releases: [{date: 2027-01-01, area: GAB-C, fish: 30, tags: [popup]}]
    overrides: {time.duration: 1 year, fleets.fishery: null}

cases:
  historical: {}
  doubled:
    population.movement.multiply: {season: 1, from: GAB-C, to: GAB-E, factor: 2}

estimators:
  markov:
    kind: markov
    parameters:
      movement: {by: season, moves: *neighbours}

questions:
  eastward-shift:
    parameter: movement
    index: {season: 1, from: GAB-C, to: GAB-E}
    change: {from: historical, to: doubled}
    rule: percentile  # The study's own rule is non-overlap, which asks for a power of 97.5%.

study: {replicates: 1000, seed: 1}
