format: 1
name: atlantic-bluefin-2019
description: How well could the 101 acoustic tags really released on Atlantic bluefin tuna estimate natural mortality?

assumptions:
  - The releases, the priors and the true values follow the supplement of Block et al. 2019 (Scientific Reports 9:4918).
    The true values are its posterior medians (Table S4), whose rows were matched to parameters by order and by prior.
  - Table S4 has one value, 0.03, that may be shedding or tags dead on release. It is used for both.
  - Movement, the slope of the tag-failure curve (the prior's median) and the tag's price are assumed.
  - The prior for natural mortality is centred near the truth, which makes the design look better than it would if that
    prior were wrong.
  - The areas are inside and outside the Gulf of St. Lawrence.

time: {start: 2009-10-01, duration: 111 months, step: 1 month}
areas: [gulf, outside]

population:
  natural_mortality: 0.1 / year
  tagging_mortality: 0.04
  movement:  # Assumed: fish enter the Gulf in early summer and leave in autumn. Seasons are months.
    per: step
    matrix:
      by: season
      values:
        1: {gulf: {gulf: 0.50, outside: 0.50}, outside: {gulf: 0.01, outside: 0.99}}
        2: {gulf: {gulf: 0.50, outside: 0.50}, outside: {gulf: 0.01, outside: 0.99}}
        3: {gulf: {gulf: 0.50, outside: 0.50}, outside: {gulf: 0.01, outside: 0.99}}
        4: {gulf: {gulf: 0.50, outside: 0.50}, outside: {gulf: 0.01, outside: 0.99}}
        5: {gulf: {gulf: 0.80, outside: 0.20}, outside: {gulf: 0.05, outside: 0.95}}
        6: {gulf: {gulf: 0.95, outside: 0.05}, outside: {gulf: 0.30, outside: 0.70}}
        7: {gulf: {gulf: 0.98, outside: 0.02}, outside: {gulf: 0.40, outside: 0.60}}
        8: {gulf: {gulf: 0.98, outside: 0.02}, outside: {gulf: 0.20, outside: 0.80}}
        9: {gulf: {gulf: 0.90, outside: 0.10}, outside: {gulf: 0.10, outside: 0.90}}
        10: {gulf: {gulf: 0.50, outside: 0.50}, outside: {gulf: 0.05, outside: 0.95}}
        11: {gulf: {gulf: 0.20, outside: 0.80}, outside: {gulf: 0.01, outside: 0.99}}
        12: {gulf: {gulf: 0.20, outside: 0.80}, outside: {gulf: 0.01, outside: 0.99}}

fleets:
  all-fleets:
    fishing_mortality:
      by: [area, year]
      values:
        gulf:
          {2009: 0.08 / year, 2010: 0.08 / year, 2011: 0.07 / year, 2012: 0.07 / year, 2013: 0.07 / year,
           2014: 0.08 / year, 2015: 0.07 / year, 2016: 0.11 / year, 2017: 0.12 / year, 2018: 0.08 / year}
        outside:
          {2009: 0.08 / year, 2010: 0.07 / year, 2011: 0.11 / year, 2012: 0.06 / year, 2013: 0.06 / year,
           2014: 0.09 / year, 2015: 0.07 / year, 2016: 0.07 / year, 2017: 0.12 / year, 2018: 0.08 / year}
    reporting: 0.28

receivers:
  gulf:
    area: gulf
    detection:
      by: year
      values:
        {2009: 0.08, 2010: 0.50, 2011: 0.71, 2012: 0.98, 2013: 0.98,
         2014: 0.97, 2015: 0.97, 2016: 0.93, 2017: 0.64, 2018: 0.49}
  outside:
    area: outside
    detection:
      by: year
      values:
        {2009: 0.04, 2010: 0.07, 2011: 0.08, 2012: 0.14, 2013: 0.17,
         2014: 0.15, 2015: 0.22, 2016: 0.16, 2017: 0.15, 2018: 0.15}

tags:
  v16:
    kind: acoustic
    cost: 400
    dead_on_release: 0.03
    shedding: 0.03 / year
    # Each fish's tag_life takes the place of the midpoint.
    battery: {logistic: {midpoint: 858 days, slope: 0.5, midpoint_log_sd: 0.2}}

designs:
  as-released:
    releases:
      - {table: atlantic-bluefin-2019-releases.csv, tags: [v16], units: {tag_life: days}}

# The priors of Table S3. A lognormal's mean m is given here as its median, m exp(−log_sd² / 2).
estimators:
  telemetry:
    kind: telemetry
    method: nuts
    parameters:
      natural_mortality: {prior: {lognormal: {median: 0.106 / year, log_sd: 0.5}}}
      fishing_mortality: {by: [area, year], prior: {lognormal: {median: 0.078 / year, log_sd: 0.71}}}
      tagging_mortality: {prior: {beta: {a: 2.5, b: 47.5}}}
      dead_on_release: {prior: {beta: {a: 2.5, b: 47.5}}}
      # A yearly proportion with a Beta(1, 19) prior is a rate with an exponential prior of mean 1/19.
      shedding: {prior: {gamma: {shape: 1, mean: 0.0526 / year}}}
      movement: {by: season}
      battery: {prior: {logistic: {slope: {lognormal: {median: 0.5, log_sd: 0.45}}, midpoint_log_sd: 0.2}}}
      detection:
        prior:  # The other years, and the outside, keep the default Beta(1, 1).
          by: [area, year]
          values:
            gulf:
              2009: {beta: {a: 1, b: 7}}
              2010: {beta: {a: 1, b: 7}}
              2011: {beta: {a: 1, b: 7}}
              2012: {beta: {a: 29, b: 1}}
              2013: {beta: {a: 29, b: 1}}
              2014: {beta: {a: 29, b: 1}}
              2015: {beta: {a: 29, b: 1}}

study: {replicates: 50, seed: 1}
