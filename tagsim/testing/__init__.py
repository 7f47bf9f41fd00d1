"""Tests for your own estimator, tag, receiver, fleet or movement: random valid scenarios, and a conformance suite."""

from .conformance import check_estimator, check_world
from .strategies import scenarios

__all__ = ["check_estimator", "check_world", "scenarios"]
