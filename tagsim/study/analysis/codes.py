"""The coded values in a study's tables, on which a figure or a verdict depends. Each has the text that is stored."""

from enum import StrEnum

# The columns of the power table that hold a design's sufficiency and its Monte Carlo error.
SUFFICIENCY = "reach"
SUFFICIENCY_MCSE = "reach_mcse"


class FitStatus(StrEnum):
    """In the column `status` of the fits."""

    OK = "ok"
    UNCONVERGED = "unconverged"
    FAILED = "failed"


class EstimateNote(StrEnum):
    """In the column `note` of the estimates."""

    NOT_IDENTIFIED = "not identified"


class DaysUntil(StrEnum):
    """In the column `until` of the arrivals: the event whose days from release a row gives."""

    ARRIVES = "arrives alive"
    IS_HEARD = "is heard"
    TAG_FAILS = "tag fails"


class Unanswerable(StrEnum):
    """In the column `note` of the power table: why a question has no power in some design."""

    EVERY_FIT_FAILED = "every fit failed."
    NO_CHANGE = "the two cases have the same true value, so there is no change to detect."
    AT_THE_THRESHOLD = "the true value equals the threshold, so neither side is right."
    NO_TRUTH = "the simulated world has no true value for it."
    NO_SD = "the estimator gives no SD for it."
    NO_INTERVAL = "the estimator gives no interval for it."
