"""Reach histories arranged for the likelihood.

Pieces or endings that are alike, and whose times agree within a few per cent, are worked out once, at their mean.
So the cost of the likelihood grows little with the fish. An age matters only through the tag's life, and so ages need
agree only within as many per cent of the greatest age at which such a tag was heard.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Int
from numpy import ndarray

from ...engines.grouping import Grouping, group_rows
from ...engines.padding import doubled_until, pad, padded_size
from ...kit import Tallies
from .families import Family
from .likelihood import Arrivals, Endings, LastHeard, MigrationData, Pieces, Strata, Ways
from .migrants import Migrants
from .missing import MissedGates
from .paths import Path, TravelSums

_ALIKE = (0.01, 0.02, 0.04)  # The first that leaves few groups is taken, or else the last.
_FEW_GROUPS = 512
_INSTANT, _ENDLESS = 1e-9, 1e100  # Days.
_ROWS_FOR_A_FISH, _MOST_USUAL_ROWS = 0.375, 1024
_WAYS_FOR_A_STRATUM = 64


class _Table:
    """Columns that grow by blocks of rows."""

    def __init__(self) -> None:
        self._blocks: dict[str, list[ndarray]] = defaultdict(list)
        self.rows = 0

    def add(self, **columns: Any) -> Int[ndarray, "row"]:
        """The first column gives the number of rows. Returns their positions."""
        count = len(next(iter(columns.values())))
        for name, column in columns.items():
            self._blocks[name].append(np.broadcast_to(column, (count, *np.shape(column)[1:])))
        self.rows += count
        return np.arange(self.rows - count, self.rows)

    def column(self, name: str, dtype: type = int) -> ndarray:
        return np.concatenate(self._blocks[name] or [np.zeros(0)]).astype(dtype)


class _Counted(NamedTuple):
    """The pieces that have one way, and need no row."""

    fish: Int[ndarray, "piece"]
    way: Int[ndarray, "piece"]
    single: Int[ndarray, "piece"]
    days: ndarray  # It is 0 where the time is not used.


class Arranger:
    """Makes the arrays of the likelihood.

    Args:
        fish: Their histories.
        stratum: That of each fish.
        strata: The cells of the parameters.
        travel: The family of the travel times, if they are used.
        sums: Those of the travel times.
        tags_fail: Whether a battery or shedding may end a history.
    """

    def __init__(
        self,
        fish: Migrants,
        stratum: Int[ndarray, "fish"],
        strata: Strata,
        travel: Family | None,
        sums: TravelSums,
        *,
        tags_fail: bool,
    ) -> None:
        self._fish = fish
        self._stratum = stratum
        self._strata = strata
        self._travel = travel
        self._sums = sums
        self._times_matter = fish.listening.changes_after(fish.cuts.release_day) | tags_fail
        oldest = np.full(len(strata.own_tag_life), _INSTANT)
        np.maximum.at(oldest, stratum, fish.cuts.last_age)
        self._relative_age = fish.cuts.last_age / oldest[stratum] * tags_fail
        self._missed = MissedGates(fish.paths, fish.listening, fish.cuts, fish.histories)
        self._ways = _Table()

    def arrange(self, tallies: Tallies) -> MigrationData:
        """The `tallies` have a unit for each fish, which come first."""
        cuts, stratum = self._fish.cuts, self._stratum
        counted, of_pieces, pieces, piece_rows = self._pieces()
        of_endings, endings, ending_rows = self._endings()
        heard = np.flatnonzero(cuts.is_heard)
        last_heard = _grouped([stratum[heard]], [self._relative_age[heard]])
        gate_columns = [self._ways.column(name, bool) for name in Ways._fields[1:]]
        ways = group_rows(self._ways.column("stratum"), *_bytes_of(*gate_columns))

        # One size for all the arrays, which follows from the number of fish, lets replicates share a compilation.
        groupings = (pieces, endings, last_heard, ways)
        needed = max(piece_rows.rows, ending_rows.rows, *(len(grouping.example) for grouping in groupings))
        usual = padded_size(min(_ROWS_FOR_A_FISH * len(stratum), _MOST_USUAL_ROWS))
        size = doubled_until(usual, needed)

        ending_fish = of_endings[endings.example]
        ending = ending_rows.column("ending")
        age = _means(endings, cuts.last_age[of_endings])[ending]
        arrivals = Arrivals(
            stratum[ending_fish][ending], age, ending_rows.column("sum"), ending_rows.column("log_deadline", float)
        )
        alike = group_rows(ending, arrivals.sum, np.unique(arrivals.log_deadline, return_inverse=True)[1])
        size_of_arrivals = doubled_until(size, len(alike.example))
        size_of_ways = min(doubled_until(_WAYS_FOR_A_STRATUM * len(np.unique(stratum)), len(ways.example)), size)

        def rows_of(table: _Table, **dtypes: type) -> dict[str, Any]:
            columns = {name: table.column(name, dtype) for name, dtype in dtypes.items()}
            columns |= {"way": ways.of_row[table.column("way")], "share": table.column("share", float)}
            return {name: pad(column, size) for name, column in columns.items()}

        sums = self._sums.arrays()
        return MigrationData(
            strata=self._strata,
            sums=sums,
            ways=Ways(
                pad(self._ways.column("stratum")[ways.example], size_of_ways),
                *(pad(column[ways.example].astype(float), size_of_ways) for column in gate_columns),
            ),
            pieces=Pieces(
                counts=tallies.count(size, of_pieces, pieces.of_row),
                of_ways=tallies.count(size_of_ways, counted.fish, ways.of_row[counted.way]),
                moments=_moments(counted, len(sums.cells), tallies),
                **rows_of(piece_rows, piece=int, sum=int, log_days=float, is_timed=bool),
            ),
            endings=Endings(
                counts=tallies.count(size, of_endings, endings.of_row),
                stratum=pad(stratum[ending_fish], size),
                reach=pad(cuts.last_reach[ending_fish], size),
                fate=pad(self._fish.fate[ending_fish], size),
                is_never_heard=pad(~cuts.is_heard[ending_fish], size),
                arrival=pad(alike.of_row, size),
                **rows_of(ending_rows, ending=int, entered=int),
            ),
            arrivals=Arrivals(*(pad(column[alike.example, None], size_of_arrivals) for column in arrivals)),
            last_heard=LastHeard(
                counts=tallies.count(size, heard, last_heard.of_row),
                stratum=pad(stratum[heard][last_heard.example], size),
                age=pad(_means(last_heard, cuts.last_age[heard]), size),
            ),
        )

    def _pieces(self) -> tuple[_Counted, Int[ndarray, "passage"], Grouping, _Table]:
        """Those that are only counted. Then the fish of the others, their groups, and the rows of those groups."""
        paths, histories, cuts = self._fish.paths, self._fish.histories, self._fish.cuts
        fish, crossing = histories.fish, histories.crossing
        listened = self._fish.listening.gates_on(cuts.start + cuts.days, fish)
        missed_at_end = listened & paths.gates[crossing] & ~histories.heard

        # Where nothing can cut a history short, a time is used only if it can say nothing of the route.
        has_one_path = paths.counts()[cuts.reach, crossing] == 1
        days_used = cuts.days * (has_one_path | self._times_matter[fish])
        is_counted = has_one_path & (paths.left[crossing] == cuts.reach) & (self._travel is not Family.WEIBULL)

        direct = np.flatnonzero(is_counted)
        stratum = self._stratum[fish]
        passes = np.eye(len(paths.left), dtype=bool)[crossing[direct]]
        way = self._add_ways(stratum[direct], passes, missed_at_end[direct], heard=histories.heard[direct])
        single = self._sums.in_reach(cuts.reach[direct], stratum[direct])
        counted = _Counted(fish[direct], way, single, days_used[direct])

        others = np.flatnonzero(~is_counted)
        to_change = self._fish.listening.days_to_change(cuts.start, fish)
        is_steady = to_change > cuts.days
        keys = [*self._keys(fish, cuts.start), cuts.reach, crossing, *_bytes_of(histories.heard, missed_at_end)]
        times = [days_used, np.where(is_steady, 0, to_change)]
        pieces = _grouped([key[others] for key in keys], [_log(days[others]) for days in times])
        example = others[pieces.example]
        start, days = _means(pieces, cuts.start[others]), _means(pieces, cuts.days[others])
        start = np.where(is_steady[example], cuts.start[example], start)

        rows = _Table()
        for reach, line in sorted(set(zip(cuts.reach[example].tolist(), crossing[example].tolist(), strict=True))):
            chosen = np.flatnonzero((cuts.reach[example] == reach) & (crossing[example] == line))
            longest = np.where(is_steady[example[chosen]], 0, days[chosen])
            for path in paths.between(reach, line):
                missed = self._missed.along(path, fish[example[chosen]], start[chosen], longest, longest)
                piece = chosen[missed.item]
                passage = example[piece]
                gates = missed.gates | missed_at_end[passage]
                is_timed = days_used[passage] > 0
                rows.add(
                    piece=piece,
                    way=self._add_ways(
                        stratum[passage], paths.passes(path)[None], gates, heard=histories.heard[passage]
                    ),
                    share=missed.share,
                    sum=self._sums.along(path, stratum[passage]),
                    log_days=np.log(np.where(is_timed, days[piece], 1.0)),
                    is_timed=is_timed,
                )
        return counted, fish[others], pieces, rows

    def _endings(self) -> tuple[Int[ndarray, "fish"], Grouping, _Table]:
        """The fish whose endings say something, their groups, and the rows of those groups."""
        paths, cuts, listening = self._fish.paths, self._fish.cuts, self._fish.listening
        is_in_river = np.isin(cuts.last_reach, paths.left)
        fish = np.flatnonzero(is_in_river & ~self._fish.histories.is_removed)
        day = cuts.last_day[fish]
        keys = [*self._keys(fish, day), cuts.last_reach[fish], self._fish.fate[fish], cuts.is_heard[fish]]
        endings = _grouped(keys, [self._relative_age[fish], _log(listening.days_to_change(day, fish))])
        example = fish[endings.example]
        start = cuts.last_day[example] + _means(endings, day - cuts.last_day[example][endings.of_row])

        rows = _Table()
        for reach in np.unique(cuts.last_reach[example]).tolist():
            chosen = np.flatnonzero(cuts.last_reach[example] == reach)
            for path in paths.from_reach[reach]:
                self._add_arrivals(rows, path, chosen, example[chosen], start[chosen])
        return fish, endings, rows

    def _add_arrivals(self, rows: _Table, path: Path, endings: ndarray, fish: ndarray, start: ndarray) -> None:
        """The rows of one `path` for some `endings`, each with an example of its `fish` and the day of its `start`."""
        paths, listening = self._fish.paths, self._fish.listening
        # A spell lasts from one change among the path's gates to the next.
        periods = listening.changes(paths.gates_along(path))
        is_before_horizon = periods <= listening.last_period[fish, None]
        opens = np.where(is_before_horizon, listening.starts[periods] - start[:, None], np.inf)
        closes = np.column_stack([opens[:, 1:], np.full(len(fish), np.inf)])
        awaiting = listening.is_on[listening.schedule[fish, None], periods] & paths.gates[path[-1]]
        item, spell = np.nonzero(is_before_horizon & (closes > 0) & awaiting.any(axis=2))
        opens, closes = opens[item, spell].clip(min=0), closes[item, spell]

        missed = self._missed.along(path, fish[item], start[item], opens, closes)
        item, spell = item[missed.item], spell[missed.item]
        stratum = self._stratum[fish[item]]
        way = self._add_ways(stratum, paths.passes(path)[None], missed.gates, awaiting=awaiting[item, spell])
        for deadline, sign in ((closes[missed.item], 1), (opens[missed.item], -1)):
            is_ahead = deadline > 0
            rows.add(
                ending=endings[item][is_ahead],
                way=way[is_ahead],
                share=sign * missed.share[is_ahead],
                sum=self._sums.along(path, stratum[is_ahead]),
                log_deadline=np.log(deadline[is_ahead].clip(max=_ENDLESS)),
                entered=paths.entered[path[-1]],
            )

    def _keys(self, fish: ndarray, day: ndarray) -> list[ndarray]:
        """What some `fish` that set out on a `day` must share, if they are to be worked out together."""
        listening = self._fish.listening
        return [self._stratum[fish], listening.schedule[fish], listening.period(day, fish), listening.last_period[fish]]

    def _add_ways(
        self,
        stratum: ndarray,
        passes: ndarray,
        missed: ndarray,
        heard: ndarray | None = None,
        awaiting: ndarray | None = None,
    ) -> Int[ndarray, "row"]:
        none = np.zeros_like(missed)
        heard, awaiting = (none if gates is None else gates for gates in (heard, awaiting))
        return self._ways.add(stratum=stratum, passes=passes, missed=missed, heard=heard, awaiting=awaiting)


def _moments(counted: _Counted, singles: int, tallies: Tallies) -> ndarray:
    is_timed = counted.days > 0
    powers = np.log(counted.days[is_timed, None]) ** np.arange(3)
    place = 3 * counted.single[is_timed, None] + np.arange(3)
    return tallies.count((singles, 3), counted.fish[is_timed].repeat(3), place.ravel(), powers.ravel())


def _bytes_of(*flags: Bool[ndarray, "row _"]) -> Int[ndarray, "byte row"]:
    """A few columns of numbers that tell the same rows apart as all these `flags` do."""
    return np.packbits(np.hstack(flags), axis=1).T


def _log(days: ndarray) -> ndarray:
    """It is 0 or more. Times of 0 are alike, and so are endless ones."""
    return np.log(days.clip(_INSTANT, 1 / _INSTANT) / _INSTANT)


def _grouped(keys: list[ndarray], times: list[ndarray]) -> Grouping:
    """The rows that have the same keys and nearly the same times, which are logs or relative ages."""
    for width in _ALIKE:
        groups = group_rows(*keys, *(np.ceil(of_time / width).astype(int) for of_time in times))
        if len(groups.example) <= _FEW_GROUPS:
            break
    return groups


def _means(groups: Grouping, numbers: ndarray) -> ndarray:
    return np.bincount(groups.of_row, numbers) / np.bincount(groups.of_row)
