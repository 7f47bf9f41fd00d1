"""`Migrants`: the fish of one data set, in their river."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Int
from numpy import ndarray

from ...kit import listing
from .cuts import Cuts
from .histories import ReachHistories
from .listening import Listening
from .paths import Paths


@dataclass(frozen=True, kw_only=True)
class Migrants:
    """All that is known of the fish before any parameter is estimated."""

    paths: Paths
    histories: ReachHistories
    cuts: Cuts
    listening: Listening
    fate: Int[ndarray, "fish"]

    def releases(self) -> float:
        """The n of AICc, as in MARK: each release, and each passage after which the fish could be heard again."""
        histories = self.histories
        leads_on = np.array([bool(self.paths.from_reach[reach]) for reach in self.paths.entered])
        passages = histories.counts[histories.fish] @ leads_on[histories.crossing]
        is_taken_early = histories.is_removed & np.isin(self.cuts.last_reach, self.paths.entered[leads_on])
        return float(histories.counts.sum() + passages - histories.counts @ is_taken_early)

    def in_words(self, fish: int, *_: object) -> str:
        """The history of one `fish`, in words that follow its name."""
        histories, river = self.histories, self.paths.river
        gates = np.array(river.gates)[histories.heard[histories.fish == fish].any(axis=0)]
        heard = f"is heard by {listing(gates)}" if gates.size else "is never heard"
        if age := self.cuts.last_age[fish]:
            heard += f", last after {age:.3g} days"
        return f"is released in {river.reaches[histories.release_reach[fish]]}, and {heard}"
