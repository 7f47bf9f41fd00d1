"""Survival by reach, routes and travel times of fish that pass lines of receivers."""
