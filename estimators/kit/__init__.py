"""The whole kit. Beside the names of `tagsim_estimators`, it has those for a model that arranges arrays of its own.

Such a model's `prepare` calls `resolve_parameters`, counts its data with `Tallies`, and returns a `Prepared`. The
names that only this module has may change between releases.
"""

from tagsim.fitting.checks import PredictiveCheck
from tagsim.fitting.comparison import BASIS
from tagsim.fitting.facts import ModelFacts, SurvivalIn
from tagsim.fitting.goodness import HISTORY_TESTS, OVERALL, PEARSON, SIGNED_TESTS, TEST_COLUMNS, GoodnessOfFit
from tagsim.fitting.information import Information, Sample
from tagsim.fitting.river_facts import CrossingFacts, RiverFacts, typical_days
from tagsim.io.errors import Problem, listing, unknown, within
from tagsim.observations.captures import NOT_SAMPLED, NOT_SEEN, Captures, read_captures
from tagsim.observations.deployments import other_side_of_gates
from tagsim.observations.experiment import plain_experiment, plain_river
from tagsim.observations.fish_covariates import FishCovariates
from tagsim.observations.live_dead import LiveDeadHistories, read_live_dead
from tagsim.observations.lives_file import LivesFile
from tagsim.observations.mark import cautions_about_intervals
from tagsim.observations.optional_columns import (
    KEPT,
    RELEASED,
    TAG_REMOVED,
    is_detectable,
    is_found_dead,
    is_put_back,
    outcomes_of,
    reads,
    shows_death,
)
from tagsim.observations.returns import ReturnMatrix, read_returns
from tagsim.observations.texts import distinct, is_among, places_among
from tagsim.observations.trips import cautions_about_pooled_trips, joined_trips
from tagsim.parameters.calendar import Calendar
from tagsim.parameters.context import Context
from tagsim.parameters.covariates import RESERVED_NAMES, SINCE_RELEASE
from tagsim.parameters.distributions import Dirichlet, Distribution
from tagsim.parameters.entries import LASTING
from tagsim.parameters.formulas import parse_formula
from tagsim.parameters.labels import AXES, CLASSES, TIME
from tagsim.parameters.lifetimes import LIFETIMES
from tagsim.parameters.names import check_label, parse_index
from tagsim.parameters.units import DAY_SECONDS, DURATION, YEAR, days_in_words, has_unit
from tagsim.scenario.fields import Days, Distance, Section
from tagsim.scenario.growth import GrowthSection, Length
from tagsim.scenario.model import Model, ParameterSection
from tagsim.scenario.sections import FISHING_FACTORS, FISHING_FORMS
from tagsim.scenario.space.curves import knots_of
from tagsim.scenario.space.grids import Grid, corners, interpolate
from tagsim.scenario.space.space import Space
from tagsim.scenario.space.splines import spline
from tagsim.scenario.tag_tests import LivesSection

from ..inference.blocks import Block, Vector, is_free
from ..inference.compilation import compiled
from ..inference.picking import at_cells
from ..inference.predictive import Batch, Draw, Panels, Totals, check_by_simulation, too_large_to_check
from ..inference.tallies import Tallies
from .continuous import ReceiversAndMoves, TimeOptions
from .curves import Curve
from .declaration import Declaration
from .formulas import Covariates, variables_in
from .lifetimes import Lifetime
from .matrices import Matrix, Offsets
from .model import LikelihoodModel
from .prepared import Prepared
from .scalars import Number, Probability, Rate
from .tag_tests import TagTests, log_likelihood_of_lives
from .timing import Clock

# Declaring a model and its parameters.
__all__ = ["Curve", "Declaration", "Lifetime", "LikelihoodModel", "Matrix", "Number", "Offsets", "Probability", "Rate"]
__all__ += ["FISHING_FACTORS", "FISHING_FORMS", "LASTING", "LIFETIMES", "Distribution", "ParameterSection"]
# Making it ready for a data set.
__all__ += [
    "BASIS",
    "Block",
    "Covariates",
    "ModelFacts",
    "Prepared",
    "SurvivalIn",
    "Tallies",
    "Vector",
    "at_cells",
    "compiled",
    "is_free",
]
# Its predictive check.
__all__ += ["Batch", "Draw", "Panels", "PredictiveCheck", "Totals", "check_by_simulation", "too_large_to_check"]
# What a formula may name.
__all__ += ["RESERVED_NAMES", "SINCE_RELEASE", "FishCovariates", "variables_in"]
# Its tests of goodness of fit.
__all__ += ["HISTORY_TESTS", "OVERALL", "PEARSON", "SIGNED_TESTS", "TEST_COLUMNS", "GoodnessOfFit"]
# Continuous time.
__all__ += ["ReceiversAndMoves", "TimeOptions", "is_detectable", "is_found_dead", "shows_death"]
__all__ += ["cautions_about_pooled_trips", "joined_trips", "other_side_of_gates", "reads"]
# Looking up a column of text.
__all__ += ["distinct", "is_among", "places_among"]
# Labels and time.
__all__ += ["AXES", "CLASSES", "TIME", "Calendar", "Clock"]
__all__ += ["DAY_SECONDS", "DURATION", "YEAR", "days_in_words", "has_unit"]
# Its options.
__all__ += ["Days", "Distance", "GrowthSection", "Length", "Section"]
# Refusing bad input.
__all__ += ["Problem", "listing", "unknown", "within"]
# Files of capture histories and of returns.
__all__ += ["NOT_SAMPLED", "NOT_SEEN", "Captures", "ReturnMatrix", "plain_experiment", "read_captures", "read_returns"]
__all__ += ["LiveDeadHistories", "Model", "cautions_about_intervals", "check_label", "read_live_dead"]
# What became of a fish that was caught.
__all__ += ["KEPT", "RELEASED", "TAG_REMOVED", "is_put_back", "outcomes_of"]
# What a fit records of a river.
__all__ += ["CrossingFacts", "RiverFacts", "plain_river", "typical_days"]
# Test tags.
__all__ += ["LivesFile", "LivesSection", "TagTests", "log_likelihood_of_lives"]
# Declarations of its own.
__all__ += ["Context", "Dirichlet", "parse_formula", "parse_index"]
# What a large sample tells, for the preview.
__all__ += ["Information", "Sample"]
# Maps.
__all__ += ["Grid", "Space", "corners", "interpolate", "knots_of", "spline"]
