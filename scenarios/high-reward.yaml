format: 1
name: high-reward
description: What share of 1,000 darts a year must carry a high reward, to measure fishing mortality when reporting is unknown?

assumptions:
  - Every value is assumed.
  - Every high-reward tag that is caught is returned, and the estimator is told so. If that is false, fishing mortality is
    underestimated by the same share.

time: {start: 2027-01-01, duration: 4 years, step: 1 year}

population:
  natural_mortality: 0.25 / year

fleets:
  anglers:
    fishing_mortality: 0.2 / year
    reporting: {by: tag_type, values: {standard: 0.4, high-reward: 1}}

tags:
  standard: {kind: conventional, cost: 2, reward: 5}
  high-reward: {kind: conventional, cost: 2, reward: 150}

costs: {fish: 10}

designs:
  0%:
    releases:
      - {date: 2027-01-01, fish: 1000, tags: [standard]}
      - {date: 2028-01-01, fish: 1000, tags: [standard]}
      - {date: 2029-01-01, fish: 1000, tags: [standard]}
  5%:
    releases:
      - {date: 2027-01-01, fish: 950, tags: [standard]}
      - {date: 2027-01-01, fish: 50, tags: [high-reward]}
      - {date: 2028-01-01, fish: 950, tags: [standard]}
      - {date: 2028-01-01, fish: 50, tags: [high-reward]}
      - {date: 2029-01-01, fish: 950, tags: [standard]}
      - {date: 2029-01-01, fish: 50, tags: [high-reward]}
  10%:
    releases:
      - {date: 2027-01-01, fish: 900, tags: [standard]}
      - {date: 2027-01-01, fish: 100, tags: [high-reward]}
      - {date: 2028-01-01, fish: 900, tags: [standard]}
      - {date: 2028-01-01, fish: 100, tags: [high-reward]}
      - {date: 2029-01-01, fish: 900, tags: [standard]}
      - {date: 2029-01-01, fish: 100, tags: [high-reward]}
  20%:
    releases:
      - {date: 2027-01-01, fish: 800, tags: [standard]}
      - {date: 2027-01-01, fish: 200, tags: [high-reward]}
      - {date: 2028-01-01, fish: 800, tags: [standard]}
      - {date: 2028-01-01, fish: 200, tags: [high-reward]}
      - {date: 2029-01-01, fish: 800, tags: [standard]}
      - {date: 2029-01-01, fish: 200, tags: [high-reward]}
  35%:
    releases:
      - {date: 2027-01-01, fish: 650, tags: [standard]}
      - {date: 2027-01-01, fish: 350, tags: [high-reward]}
      - {date: 2028-01-01, fish: 650, tags: [standard]}
      - {date: 2028-01-01, fish: 350, tags: [high-reward]}
      - {date: 2029-01-01, fish: 650, tags: [standard]}
      - {date: 2029-01-01, fish: 350, tags: [high-reward]}
  50%:
    releases:
      - {date: 2027-01-01, fish: 500, tags: [standard]}
      - {date: 2027-01-01, fish: 500, tags: [high-reward]}
      - {date: 2028-01-01, fish: 500, tags: [standard]}
      - {date: 2028-01-01, fish: 500, tags: [high-reward]}
      - {date: 2029-01-01, fish: 500, tags: [standard]}
      - {date: 2029-01-01, fish: 500, tags: [high-reward]}

estimators:
  returns:
    kind: tag-return
    parameters:
      reporting: {fixed: {by: tag_type, values: {high-reward: 1}}}

questions:
  precise:
    parameter: fishing_mortality
    cv: 0.1

study: {replicates: 200, seed: 1}
