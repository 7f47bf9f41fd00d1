format: 1
time: {start: 2027-01-01, duration: 60 days, step: 30 days}
space:
  longitude: [0, 4]
  latitude: [0, 4]
  effort: {net: {file: effort.csv}}
population: {movement: {diffusion: 50 km2 / day}}
fleets: {net: {catchability: 9 / year, candidates: {share: 0.5, most: 3, distance: 10 km, duration: 1 day}}}
tags: {dart: {kind: conventional}}
designs: {only: {releases: [{date: 2027-01-01, longitude: 2, latitude: 2, fish: 12, tags: [dart]}]}}
