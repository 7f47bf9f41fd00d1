site_name: tagsim
site_description: Design fish tagging experiments by simulating and refitting them
theme: {name: readthedocs, highlightjs: false}
use_directory_urls: false
strict: true
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
nav:
  - index.md
  - Guides:
      - Tutorial: tutorial.md
      - Field data: field-data.md
      - field-files.md
      - field-rules.md
      - field-trips.md
      - field-cautions.md
      - river-data.md
      - design.md
      - river.md
      - migration.md
      - river-recipes.md
      - assumptions.md
      - long-studies.md
      - own-models.md
      - extending.md
      - from-mark.md
  - Reference:
      - scenarios.md
      - effects.md
      - tables.md
      - parameters.md
      - world.md
      - commands.md
      - python.md
  - Models:
      - estimators.md
      - continuous.md
      - returns.md
      - live-dead.md
      - tag-life.md
      - space.md
      - formulas.md
      - covariates.md
      - inference.md
      - model-choice.md
      - model-checks.md
      - derived.md
  - Evidence:
      - evidence.md
      - bluefin.md
      - speed.md
  - architecture.md
