format: 1
name: pacific-bluefin
description: What do archival tags tell of the natural mortality of Pacific bluefin tuna, and which assumed schedule do they favour?

assumptions:
  - The model, the priors, the archival releases by year and area, and the true natural mortality, reporting, tagging
    mortality and movement follow Whitlock, McAllister and Block 2012 (Tables 1 to 4 and the text).
  - That paper gives its estimates of fishing mortality only in figures, so the true values here are the medians of its priors.
    Estimates of fishing mortality therefore look better than they would if those priors were wrong.
  - The release dates, the ages at release, the placing of the 35 pop-up tags, their chances of surfacing early and the
    prices of tags are assumed, within what the text says.
  - Table 3's 11 releases in the western Pacific are left out, which gives the 523 of the text. Each row of Table 4 is made to
    sum to 1 by its probability of staying.
  - Fish are independent here, while the real recaptures were strongly clustered. Add population.schools to try that.

time: {start: 2002-01-01, duration: 8 years, step: 1 quarter}
areas: [california, mexico, west]

population:
  natural_mortality: {by: age, values: {2: 0.4 / year, 4: 0.19 / year, 5: 0.15 / year}}
  tagging_mortality: {by: tag_type, values: {archival: 0.04, popup: 0}}
  movement:
    per: step
    matrix:
      by: season
      values:
        1:
          california: {california: 0.36, mexico: 0.63, west: 0.01}
          mexico: {california: 0.23, mexico: 0.75, west: 0.02}
          west: {west: 1}
        2:
          california: {california: 0.57, mexico: 0.36, west: 0.07}
          mexico: {california: 0.07, mexico: 0.91, west: 0.02}
          west: {west: 1}
        3:
          california: {california: 0.91, mexico: 0.08, west: 0.01}
          mexico: {california: 0.9, mexico: 0.1}
          west: {west: 1}
        4:
          california: {california: 0.76, mexico: 0.24}
          mexico: {california: 0.69, mexico: 0.3, west: 0.01}
          west: {west: 1}

fleets:
  all-fleets:
    fishing_pattern:
      by: [area, season]
      values:
        california: &pattern {1: 0.05 / quarter, 2: 0.37 / quarter, 3: 0.37 / quarter, 4: 0.05 / quarter}
        mexico: *pattern
        west: 0.22 / quarter
    fishing_multiplier:
      by: [area, year]
      values:
        california: &multiplier {2002: 1, 2003: 1.04, 2004: 1.79, 2005: 1.39, 2006: 2.24, 2007: 1, 2008: 1, 2009: 1}
        mexico: *multiplier
        west: 1
    reporting: {by: area, values: {california: 0.74, mexico: 0.74, west: 0.62}}

tags:
  archival: {kind: archival, cost: 1500, reward: 500}
  popup:
    kind: popup
    cost: 4000
    programmed: 365 days
    non_reporting: 0.1
    steps_early: {-1: 0.08, 0: 0.3, 1: 0.08, 2: 0.27, 3: 0.27}

designs:
  as-released:
    releases:
      - {date: 2002-08-01, area: california, age: 2.58 years, fish: 12, tags: [archival]}
      - {date: 2002-08-01, area: california, age: 3.58 years, fish: 19, tags: [archival]}
      - {date: 2002-08-01, area: california, age: 4.58 years, fish: 4, tags: [archival]}
      - {date: 2002-08-01, area: mexico, age: 2.58 years, fish: 19, tags: [archival]}
      - {date: 2002-08-01, area: mexico, age: 3.58 years, fish: 29, tags: [archival]}
      - {date: 2002-08-01, area: mexico, age: 4.58 years, fish: 5, tags: [archival]}
      - {date: 2003-08-01, area: mexico, age: 2.58 years, fish: 36, tags: [archival]}
      - {date: 2003-08-01, area: mexico, age: 3.58 years, fish: 57, tags: [archival]}
      - {date: 2003-08-01, area: mexico, age: 4.58 years, fish: 10, tags: [archival]}
      - {date: 2004-08-01, area: california, age: 2.58 years, fish: 3, tags: [archival]}
      - {date: 2004-08-01, area: california, age: 3.58 years, fish: 4, tags: [archival]}
      - {date: 2004-08-01, area: california, age: 4.58 years, fish: 1, tags: [archival]}
      - {date: 2005-08-01, area: california, age: 2.58 years, fish: 38, tags: [archival]}
      - {date: 2005-08-01, area: california, age: 3.58 years, fish: 60, tags: [archival]}
      - {date: 2005-08-01, area: california, age: 4.58 years, fish: 11, tags: [archival]}
      - {date: 2006-08-01, area: california, age: 2.58 years, fish: 23, tags: [archival]}
      - {date: 2006-08-01, area: california, age: 3.58 years, fish: 37, tags: [archival]}
      - {date: 2006-08-01, area: california, age: 4.58 years, fish: 7, tags: [archival]}
      - {date: 2007-08-01, area: california, age: 2.58 years, fish: 8, tags: [archival]}
      - {date: 2007-08-01, area: california, age: 3.58 years, fish: 13, tags: [archival]}
      - {date: 2007-08-01, area: california, age: 4.58 years, fish: 2, tags: [archival]}
      - {date: 2008-08-01, area: california, age: 2.58 years, fish: 37, tags: [archival]}
      - {date: 2008-08-01, area: california, age: 3.58 years, fish: 58, tags: [archival]}
      - {date: 2008-08-01, area: california, age: 4.58 years, fish: 11, tags: [archival]}
      - {date: 2008-08-01, area: mexico, age: 3.58 years, fish: 1, tags: [archival]}
      - {date: 2009-10-01, area: california, age: 2.75 years, fish: 6, tags: [archival]}
      - {date: 2009-10-01, area: california, age: 3.75 years, fish: 10, tags: [archival]}
      - {date: 2009-10-01, area: california, age: 4.75 years, fish: 2, tags: [archival]}
      - {date: 2002-08-01, area: california, age: 3.58 years, fish: 3, tags: [popup]}
      - {date: 2002-11-01, area: california, age: 3.83 years, fish: 2, tags: [popup]}
      - {date: 2003-08-01, area: mexico, age: 3.58 years, fish: 3, tags: [popup]}
      - {date: 2003-02-01, area: mexico, age: 3.08 years, fish: 2, tags: [popup]}
      - {date: 2004-08-01, area: california, age: 3.58 years, fish: 3, tags: [popup]}
      - {date: 2004-11-01, area: california, age: 3.83 years, fish: 2, tags: [popup]}
      - {date: 2005-08-01, area: mexico, age: 3.58 years, fish: 3, tags: [popup]}
      - {date: 2005-02-01, area: mexico, age: 3.08 years, fish: 2, tags: [popup]}
      - {date: 2006-08-01, area: california, age: 3.58 years, fish: 3, tags: [popup]}
      - {date: 2006-11-01, area: california, age: 3.83 years, fish: 2, tags: [popup]}
      - {date: 2007-08-01, area: mexico, age: 3.58 years, fish: 3, tags: [popup]}
      - {date: 2007-02-01, area: mexico, age: 3.08 years, fish: 2, tags: [popup]}
      - {date: 2008-08-01, area: california, age: 3.58 years, fish: 3, tags: [popup]}
      - {date: 2008-11-01, area: california, age: 3.83 years, fish: 2, tags: [popup]}

estimators:
  popup:
    kind: popup
    parameters:
      movement: {by: season, fixed: {west: {west: 1}}}

  archival: &archival
    kind: tag-return
    options: {likelihood: negative-binomial}
    parameters: &parameters
      movement: {by: season, fixed: {west: {west: 1}}, prior_from: popup}
      natural_mortality:
        prior:
          by: age
          values:
            2: {lognormal: {median: 0.4 / year, log_sd: 0.63}}
            4: {lognormal: {median: 0.25 / year, log_sd: 0.63}}
            5: {lognormal: {median: 0.2 / year, log_sd: 0.63}}
      fishing_pattern:
        by: [area, season, age]
        pools: &sides {area: {east: [california, mexico]}}
        classes: {age: [2, 4, 5]}
        prior:
          by: [area, season]
          values:
            east:
              1: &winter {lognormal: {median: 0.05 / quarter, log_sd: 0.45}}
              2: &summer {lognormal: {median: 0.37 / quarter, log_sd: 0.45}}
              3: *summer
              4: *winter
            west: {lognormal: {median: 0.22 / quarter, log_sd: 0.5}}
      fishing_multiplier:  # It is 1 in the first year.
        pools: *sides
        prior:
          by: [area, year]
          values:
            east:
              2003: {lognormal: {median: 1.04, log_sd: 0.6}}
              2004: {lognormal: {median: 1.79, log_sd: 0.6}}
              2005: {lognormal: {median: 1.39, log_sd: 0.6}}
              2006: {lognormal: {median: 2.24, log_sd: 0.6}}
              2007: &level {lognormal: {median: 1, log_sd: 0.6}}
              2008: *level
              2009: *level
            west: *level
      reporting: {pools: *sides, prior: {beta: {a: 2, b: 2}}}
      tagging_mortality: {prior: {beta: {a: 1.25, b: 19}}}

  endpoints-only:
    <<: *archival
    options: {likelihood: negative-binomial, tracks: ignored}

  # The fixed schedules of natural mortality of the paper's Table 2.
  schedule-2006:
    <<: *archival
    parameters:
      <<: *parameters
      natural_mortality: {fixed: {by: age, values: {1: 0.8 / year, 2: 0.4 / year, 3: 0.25 / year, 4: 0.25 / year, 5: 0.25 / year}}}
  schedule-2008:
    <<: *archival
    parameters:
      <<: *parameters
      natural_mortality: {fixed: {by: age, values: {1: 0.46 / year, 2: 0.27 / year, 3: 0.2 / year, 4: 0.12 / year, 5: 0.12 / year}}}
  ishigaki:
    <<: *archival
    parameters:
      <<: *parameters
      natural_mortality: {fixed: {by: age, values: {1: 0.39 / year, 2: 0.25 / year, 3: 0.25 / year, 4: 0.25 / year, 5: 0.25 / year}}}

comparisons:
  mortality schedules: [schedule-2006, schedule-2008, ishigaki]

study: {replicates: 50, seed: 1, focus: natural_mortality}
