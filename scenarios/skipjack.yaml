format: 1
name: skipjack
description: Can darts, archival tags and effort give the movement and mortality of skipjack in the eastern Pacific?

assumptions:
  - After Mildenberger, Nielsen and Maunder (2023), IATTC document SAC-14 INF-E. From it come the domain with its 5° buffer, the three fleets, about 9,700 darts and 33 returned archival tags, natural mortality near 2.75 a year, a preferred temperature near 25 °C, tag loss, and the 14 days left out.
  - The temperature, currents and effort are synthetic, and repeat each year. The coast is a rough outline.
  - The paper gives diffusion as 4.2 without a unit. It is taken here as square degrees a month.
  - The releases, growth, preference curve, advection, catchability, errors of position, candidates and prices are assumed. The releases of two decades are put into three years.

time: {start: 2027-01-01, duration: 4 years, step: 1 month}

space:
  longitude: [-155, -65]
  latitude: [-35, 40]
  land: {file: skipjack-land.geojson}
  fields:
    sst: {file: skipjack-synthetic-ocean.nc, variable: sst}
    u: {file: skipjack-synthetic-ocean.nc, variable: u}
    v: {file: skipjack-synthetic-ocean.nc, variable: v}
  currents: {east: u, north: v}
  effort:
    OBJ: {file: skipjack-synthetic-effort.nc, variable: OBJ}  # Sets on floating objects,
    NOA: {file: skipjack-synthetic-effort.nc, variable: NOA}  # on free schools,
    DEL: {file: skipjack-synthetic-effort.nc, variable: DEL}  # and on dolphins.

population:
  natural_mortality: {by: length, values: {30: 3.5 / year, 46: 2.3 / year, 58: 3 / year}}
  growth: &growth
    cessation: {length_at_birth: 10 cm, rate: 36 cm / year, k: 2 / year, midpoint: 1.9 years}
  movement:
    diffusion: 4.2 deg2 / month
    advection: 0.1
    preference:
      sst: {22: 0 km2 / day, 24: 1400 km2 / day, 26: 1400 km2 / day, 28: -300 km2 / day}

fleets:
  OBJ:
    catchability: 0.3 / year
    recapture_error: 30 km
    candidates: &candidates {share: 0.39, most: 9, distance: 100 km, duration: 4 days}
  NOA:
    catchability: {by: length, values: {30: 0.15 / year, 60: 0.3 / year}}
    recapture_error: 30 km
    candidates: *candidates
  DEL:
    catchability: 0.06 / year
    recapture_error: 30 km
    candidates: *candidates

tags:
  dart: {kind: conventional, cost: 2, immediate_shedding: 0.45, shedding: 0.0267 / year}
  archival:
    kind: archival
    cost: 1000
    immediate_shedding: 0.45
    position_error: {by: axis, values: {east: 60 km, north: 150 km}}

designs:
  programme:
    releases:
      - date: 2027-03-10
        longitude: -95
        latitude: 2
        fish: 520
        tags: [dart]
        length: &lengths {37 cm: 4, 42 cm: 9, 46 cm: 20, 49 cm: 24, 52 cm: 14, 56 cm: 6, 61 cm: 6, 65 cm: 8, 69 cm: 7, 74 cm: 2}
      - {date: 2027-03-24, longitude: -95, latitude: -2, fish: 430, tags: [dart], length: *lengths}
      - {date: 2027-04-07, longitude: -95, latitude: 0, fish: 610, tags: [dart], length: *lengths}
      - {date: 2027-04-21, longitude: -95, latitude: 5, fish: 350, tags: [dart], length: *lengths}
      - {date: 2027-05-05, longitude: -98, latitude: 2, fish: 480, tags: [dart], length: *lengths}
      - {date: 2027-05-19, longitude: -92, latitude: -4, fish: 300, tags: [dart], length: *lengths}
      - {date: 2027-09-15, longitude: -110, latitude: 2, fish: 290, tags: [dart], length: *lengths}
      - {date: 2027-10-06, longitude: -95, latitude: 3, fish: 250, tags: [dart], length: *lengths}
      - {date: 2028-03-08, longitude: -95, latitude: 2, fish: 640, tags: [dart], length: *lengths}
      - {date: 2028-03-22, longitude: -95, latitude: -2, fish: 520, tags: [dart], length: *lengths}
      - {date: 2028-04-05, longitude: -96, latitude: 4, fish: 450, tags: [dart], length: *lengths}
      - {date: 2028-04-19, longitude: -95, latitude: 0, fish: 560, tags: [dart], length: *lengths}
      - {date: 2028-05-03, longitude: -90, latitude: -3, fish: 380, tags: [dart], length: *lengths}
      - {date: 2028-05-17, longitude: -102, latitude: 3, fish: 330, tags: [dart], length: *lengths}
      - {date: 2028-09-13, longitude: -95, latitude: 5, fish: 270, tags: [dart], length: *lengths}
      - {date: 2028-10-04, longitude: -85, latitude: -6, fish: 200, tags: [dart], length: *lengths}
      - {date: 2029-03-07, longitude: -95, latitude: 2, fish: 600, tags: [dart], length: *lengths}
      - {date: 2029-03-21, longitude: -95, latitude: -2, fish: 470, tags: [dart], length: *lengths}
      - {date: 2029-04-04, longitude: -95, latitude: 0, fish: 500, tags: [dart], length: *lengths}
      - {date: 2029-04-18, longitude: -97, latitude: 5, fish: 380, tags: [dart], length: *lengths}
      - {date: 2029-05-02, longitude: -93, latitude: -3, fish: 420, tags: [dart], length: *lengths}
      - {date: 2029-05-16, longitude: -105, latitude: 2, fish: 310, tags: [dart], length: *lengths}
      - {date: 2029-09-12, longitude: -95, latitude: 3, fish: 240, tags: [dart], length: *lengths}
      - {date: 2029-10-03, longitude: -110, latitude: -2, fish: 200, tags: [dart], length: *lengths}
      - {date: 2027-03-10, longitude: -95, latitude: 2, fish: 50, tags: [archival], length: {52 cm: 1, 61 cm: 1}}
      - {date: 2027-04-07, longitude: -95, latitude: 0, fish: 50, tags: [archival], length: {52 cm: 1, 61 cm: 1}}
      - {date: 2028-03-08, longitude: -95, latitude: 2, fish: 50, tags: [archival], length: {52 cm: 1, 61 cm: 1}}
      - {date: 2028-03-22, longitude: -95, latitude: -2, fish: 50, tags: [archival], length: {52 cm: 1, 61 cm: 1}}
      - {date: 2029-03-07, longitude: -95, latitude: 2, fish: 50, tags: [archival], length: {52 cm: 1, 61 cm: 1}}
      - {date: 2029-04-04, longitude: -95, latitude: 0, fish: 50, tags: [archival], length: {52 cm: 1, 61 cm: 1}}

estimators:
  effort and length:
    kind: diffusion
    method: laplace
    options: {min_liberty: 14 days, growth: *growth}
    parameters:
      <<: &with-effort
        <<: &movement
          preference: {knots: {sst: [22, 24, 26, 28]}}  # Within the temperatures that tagged fish meet.
          advection: {}
          position_error: {by: axis}
          recapture_error: {fixed: 30 km}
        natural_mortality: {prior: {lognormal: {median: 1.5 / year, log_sd: 1}}}
        reporting: {fixed: 1}
        immediate_shedding: {fixed: 0.45}
        shedding: {fixed: {by: tag_type, values: {dart: 0.0267 / year, archival: 0 / year}}}
      natural_mortality:
        by: length
        classes: {length: [30, 46, 58]}
        prior: {lognormal: {median: 1.5 / year, log_sd: 1}}
      catchability:
        by: [fleet, length]
        classes: {length: {OBJ: [30], NOA: [30, 60], DEL: [30]}}
  effort:
    kind: diffusion
    method: laplace
    options: {min_liberty: 14 days}
    parameters: *with-effort
  movement only:
    kind: diffusion
    method: laplace
    options: {min_liberty: 14 days, effort: false}
    parameters: *movement

study: {replicates: 20, seed: 1, focus: preferred.sst}
