"""Continuous space: a flat map with its land, named areas, environmental fields and effort."""
