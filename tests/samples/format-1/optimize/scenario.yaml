format: 1
name: sample
time: {start: '2030-01-01', duration: 3 days, step: 1 day}
areas: [a, b]
population:
  movement:
    per: day
    matrix:
      a: {a: 0.8, b: 0.2}
      b: {a: 0.1, b: 0.9}
tags:
  pat: {kind: popup, cost: 100}
costs: {fish: 10}
designs:
  mix 1:
    releases:
    - date: '2030-01-01'
      area: a
      tags: [pat]
      fish: 9
    description: 9 fish as “in-a”
release_options:
  in-a:
    date: '2030-01-01'
    area: a
    tags: [pat]
  in-b:
    date: '2030-01-01'
    area: b
    tags: [pat]
estimators:
  markov: {kind: markov}
questions:
  precise:
    parameter: movement
    index: {from: a, to: b}
    cv: 0.5
study: {replicates: 1, seed: 1}
