format: 1
name: atlantic-bluefin-2022-priors
description: The 2022 bluefin study with all of its paper's priors, its two rival models and its predictive check.

assumptions:
  - The study's layout, model and priors follow Whitlock, Schallert, Stokesbury, Castleton and Block 2022
    (Frontiers in Marine Science 9:771547). Each fish has its own tag life, and the Dirichlet concentrations have a prior.
  - The paper's higher prior for fishing mortality is for the western and the eastern Atlantic. The western one is
    assumed to apply in both gulfs.
  - Every true value, the release dates and the tag prices are assumed. The paper's own true values are in a
    supplement that was not available.
  - The prior for natural mortality is centred on the assumed truth, which makes every design look better than it would
    if that prior were wrong.
  - The areas are the Gulf of St. Lawrence, the western Atlantic, the Gulf of Mexico, and the eastern Atlantic with the
    Mediterranean.

time: {start: 2027-01-01, duration: 6 years, step: 2 months}
areas: [lawrence, west, mexico, east]

# Every value from here to `designs` is assumed.
population:
  natural_mortality: 0.1 / year
  tagging_mortality: 0.05
  movement:
    per: step
    matrix:
      by: season
      values:
        1:  # January and February
          lawrence: {lawrence: 0.20, west: 0.60, mexico: 0.15, east: 0.05}
          west:     {lawrence: 0.02, west: 0.63, mexico: 0.30, east: 0.05}
          mexico:   {lawrence: 0.02, west: 0.13, mexico: 0.80, east: 0.05}
          east:     {lawrence: 0.02, west: 0.10, mexico: 0.03, east: 0.85}
        2:  # March and April
          lawrence: {lawrence: 0.20, west: 0.60, mexico: 0.15, east: 0.05}
          west:     {lawrence: 0.05, west: 0.65, mexico: 0.25, east: 0.05}
          mexico:   {lawrence: 0.02, west: 0.23, mexico: 0.70, east: 0.05}
          east:     {lawrence: 0.02, west: 0.10, mexico: 0.03, east: 0.85}
        3:  # May and June
          lawrence: {lawrence: 0.80, west: 0.15, mexico: 0.03, east: 0.02}
          west:     {lawrence: 0.50, west: 0.42, mexico: 0.03, east: 0.05}
          mexico:   {lawrence: 0.25, west: 0.55, mexico: 0.15, east: 0.05}
          east:     {lawrence: 0.15, west: 0.25, mexico: 0.02, east: 0.58}
        4:  # July and August
          lawrence: {lawrence: 0.92, west: 0.05, mexico: 0.01, east: 0.02}
          west:     {lawrence: 0.45, west: 0.50, mexico: 0.02, east: 0.03}
          mexico:   {lawrence: 0.35, west: 0.50, mexico: 0.10, east: 0.05}
          east:     {lawrence: 0.20, west: 0.20, mexico: 0.02, east: 0.58}
        5:  # September and October
          lawrence: {lawrence: 0.45, west: 0.48, mexico: 0.03, east: 0.04}
          west:     {lawrence: 0.10, west: 0.80, mexico: 0.05, east: 0.05}
          mexico:   {lawrence: 0.05, west: 0.35, mexico: 0.55, east: 0.05}
          east:     {lawrence: 0.05, west: 0.15, mexico: 0.02, east: 0.78}
        6:  # November and December
          lawrence: {lawrence: 0.10, west: 0.60, mexico: 0.20, east: 0.10}
          west:     {lawrence: 0.02, west: 0.68, mexico: 0.22, east: 0.08}
          mexico:   {lawrence: 0.02, west: 0.13, mexico: 0.80, east: 0.05}
          east:     {lawrence: 0.02, west: 0.10, mexico: 0.03, east: 0.85}

fleets:
  all-fleets:
    fishing_mortality:
      by: area
      values: {lawrence: 0.06 / year, west: 0.1 / year, mexico: 0.03 / year, east: 0.15 / year}
    reporting: 0.6

receivers:
  lawrence: {area: lawrence, detection: 0.9}
  west: {area: west, detection: 0.5}
  mexico: {area: mexico, detection: 0.05}
  east: {area: east, detection: 0.05}

tags:
  acoustic:
    kind: acoustic
    cost: 400
    battery: {logistic: {midpoint: 24 steps, slope: 0.5, slope_ratio: 2.7, midpoint_log_sd: 0.2}}
  popup:
    kind: popup
    cost: 4000
    attachment: {logistic: {midpoint: 6 steps, slope: 0.7, slope_ratio: 2.7}}
    positions: 0.95
    non_reporting: 0.15

designs:
  acoustic-only:
    releases:
      - {date: 2027-09-01, area: lawrence, fish: 34, tags: [acoustic]}
      - {date: 2028-09-01, area: lawrence, fish: 33, tags: [acoustic]}
      - {date: 2029-09-01, area: lawrence, fish: 33, tags: [acoustic]}
  double-tagged:
    releases:
      - {date: 2027-09-01, area: lawrence, fish: 34, tags: [acoustic, popup]}
      - {date: 2028-09-01, area: lawrence, fish: 33, tags: [acoustic, popup]}
      - {date: 2029-09-01, area: lawrence, fish: 33, tags: [acoustic, popup]}

cases:
  high-detection: {}
  low-detection:
    receivers.lawrence.detection: 0.1
    receivers.west.detection: 0.05
    receivers.mexico.detection: 0.02
    receivers.east.detection: 0.02

# The priors of the paper's Table 2. Its two rivals differ only in that of fishing mortality.
estimators:
  base-fishing:
    kind: telemetry
    method: nuts
    parameters:
      natural_mortality: {prior: {lognormal: {median: 0.1 / year, log_sd: 0.5}}}
      fishing_mortality: {by: [area, year], prior: {lognormal: {median: 0.08 / year, log_sd: 0.71}}}
      tagging_mortality: {prior: {beta: {a: 2.5, b: 47.5}}}
      reporting: {prior: {beta: {a: 1, b: 1}}}
      detection: {by: [area, year], prior: {beta: {a: 1, b: 1}}}
      movement: {by: season, prior: {dirichlet: {beta: {a: 20, b: 20}}}}
      satellite_detection: {prior: {beta: {a: 95, b: 5}}}
      non_reporting: {prior: {beta: {a: 3, b: 17}}}
      battery:
        prior:
          logistic:
            midpoint: 24 steps  # The expected tag life. Each fish's own is lognormal about it.
            midpoint_log_sd: 0.2
            slope: {lognormal: {median: 0.5, log_sd: 0.45, max: 1}}
            slope_ratio: {lognormal: {median: 2.72, log_sd: 0.71, min: 1}}
      attachment:
        prior:
          logistic:
            midpoint: {lognormal: {median: 6 steps, log_sd: 0.71}}
            slope: {lognormal: {median: 0.5, log_sd: 0.45, max: 1}}
            slope_ratio: {lognormal: {median: 2.72, log_sd: 0.71, min: 1}}
  higher-fishing:
    kind: telemetry
    method: nuts
    parameters:
      natural_mortality: {prior: {lognormal: {median: 0.1 / year, log_sd: 0.5}}}
      fishing_mortality:
        by: [area, year]
        prior:
          by: area
          values:
            lawrence: {lognormal: {median: 0.16 / year, log_sd: 0.34}}
            west: {lognormal: {median: 0.16 / year, log_sd: 0.34}}
            mexico: {lognormal: {median: 0.16 / year, log_sd: 0.34}}
            east: {lognormal: {median: 0.33 / year, log_sd: 0.32}}
      tagging_mortality: {prior: {beta: {a: 2.5, b: 47.5}}}
      reporting: {prior: {beta: {a: 1, b: 1}}}
      detection: {by: [area, year], prior: {beta: {a: 1, b: 1}}}
      movement: {by: season, prior: {dirichlet: {beta: {a: 20, b: 20}}}}
      satellite_detection: {prior: {beta: {a: 95, b: 5}}}
      non_reporting: {prior: {beta: {a: 3, b: 17}}}
      battery:
        prior:
          logistic:
            midpoint: 24 steps  # The expected tag life. Each fish's own is lognormal about it.
            midpoint_log_sd: 0.2
            slope: {lognormal: {median: 0.5, log_sd: 0.45, max: 1}}
            slope_ratio: {lognormal: {median: 2.72, log_sd: 0.71, min: 1}}
      attachment:
        prior:
          logistic:
            midpoint: {lognormal: {median: 6 steps, log_sd: 0.71}}
            slope: {lognormal: {median: 0.5, log_sd: 0.45, max: 1}}
            slope_ratio: {lognormal: {median: 2.72, log_sd: 0.71, min: 1}}

comparisons:
  fishing-prior: [base-fishing, higher-fishing]

study: {replicates: 50, seed: 1, checks: [predictive]}
