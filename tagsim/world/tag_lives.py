"""The life of a tag on its fish: it may fail, and it may come off."""

import math
from collections.abc import Callable

from .hazards import Countdown
from .tag_batches import TagBatch
from .tags import Tag

TagEvent = tuple[float, Callable[[], None]]  # A day, and what then happens.


class TagLife:
    """One tag's time on a fish.

    Args:
        tag: The tag.
        batch: Its batch, from which it takes the next draws.
    """

    __slots__ = ("_day_of_detachment", "_shedding", "is_attached", "safe_until", "tag")

    def __init__(self, tag: Tag, batch: TagBatch) -> None:
        self.tag = tag
        self.is_attached = True
        tag.day_of_failure, self._day_of_detachment, shedding_draw = next(batch.draws)
        self._shedding = Countdown(batch.shedding, shedding_draw) if batch.shedding else None
        #: A stay that ends by this day holds no event for the tag, so its fish need not ask.
        self.safe_until = -math.inf if self._shedding else min(tag.day_of_failure, self._day_of_detachment)

    def events_in_stay(self, area: int, start: float, end: float) -> list[TagEvent]:
        """What befalls the tag from the start of a stay until before its end. The arguments are `Hazard.spend`'s."""
        day_off = self._day_of_detachment
        if self._shedding:
            day_shed = self._shedding.day_in_stay(area, start, end)
            if day_shed < day_off:
                day_off = day_shed
        events: list[TagEvent] = []
        if self.tag.working and self.tag.day_of_failure < end and self.tag.day_of_failure <= day_off:
            events.append((max(self.tag.day_of_failure, start), self.fail))
        if day_off < end:
            events.append((day_off, self.detach))
        return events

    def shorten_stay(self, area: int, start: float, end: float) -> None:
        """Risk shedding in the last stay only up to its new `end`. The arguments are `Hazard.spend`'s."""
        if self._shedding and self.is_attached:
            self._shedding.shorten_stay(area, start, end)

    def fail(self) -> None:
        """Stop working, now."""
        if not self.is_attached:  # A process took the tag off first.
            return
        tag = self.tag
        tag.working = False
        tag.last_day = tag.fish.now
        if not self._shedding:
            self.safe_until = self._day_of_detachment
        tag.fish.log("tag_failed", tag)

    def detach(self, taken_by: str | None = None) -> None:
        """Come off the living fish, now.

        Args:
            taken_by: The name of the process that takes it off, if one does.
        """
        if not self.is_attached:  # A process took the tag off first.
            return
        self.tag.fish.log("tag_detached", self.tag, taken_by)
        self.end("detached")

    def stay_on_body(self) -> None:
        """Go on working on the fish, which has just died, if the tag is on it. One that is shed at release is not."""
        if self.is_attached and self._day_of_detachment > self.tag.fish.now:
            self.tag.last_day_on_body = self.tag.day_of_failure

    def end(self, reason: str) -> None:
        """End the tag's time on a living fish, now, unless it has already ended.

        Args:
            reason: As for `Tag.ended`.
        """
        if not self.is_attached:
            return
        tag = self.tag
        now = tag.fish.now
        if tag.working and tag.day_of_failure < now:  # It was dead on release, on a fish that died at release.
            self.fail()
        self.is_attached = False
        self.safe_until = math.inf
        if now < tag.last_day:
            tag.last_day = now
        tag.ended(reason)
