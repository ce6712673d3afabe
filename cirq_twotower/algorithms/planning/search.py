"""Choosing, by their estimates, the candidates that are worth an exact count."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence

from cirq_twotower.algorithms.planning.candidates import Candidate
from cirq_twotower.algorithms.planning.option import PlanOption, count_option, estimate_option
from cirq_twotower.analysis.counts.sampling import SampledPricers
from cirq_twotower.limits import JobTooLargeError

# Allowances of `Candidate.work`: for a method's leader, for the other candidates that may win, and
# for those that only show what else there is.
_LEADER_WORK, _CONTENDER_WORK, _SPARE_WORK = 40 * 10**6, 8 * 10**6, 5 * 10**6
# How far an estimate may be above the best and still win, before and after a count corrects it.
_LOG_ROUGH_MARGIN, _LOG_FINE_MARGIN = math.log(2), math.log(1.05)
_MOST_CONTENDERS, _LONGEST_COUNTED = 8, 128
# The most work of a count that takes a few seconds, and the work of an estimate.
_QUICK_WORK, _ESTIMATE_WORK = 12 * 10**6, 2 * 10**6


class OptionSearch:
    """Counts candidates, the most promising first, for as long as an allowance of work lasts.

    Those that are too slow to count are estimated in their turn, as `plan`'s `exact` says.
    `length` is the chain's, and `is_tight` says whether qubits are limited or minimized.
    """

    def __init__(
        self,
        candidates: Sequence[Candidate],
        minimize: str,
        accuracy: float,
        begin: Callable[[str], None],
        *,
        exact: bool | None,
        length: int,
        is_tight: bool,
    ) -> None:
        self._minimize, self._pricers, self._begin = minimize, SampledPricers(accuracy), begin
        self._may_choose, self._is_long = exact is None, length > _LONGEST_COUNTED
        self._is_tight = is_tight
        self._most_counted = {True: math.inf, None: _QUICK_WORK, False: -1}[exact]
        self._candidates = sorted(
            candidates,
            key=lambda c: (minimize == "qubits" and c.least_qubits, c.log_estimate, c.least_qubits),
        )
        self._counted: dict[Candidate, PlanOption | None] = {}
        self._work = 0

    def options_within(self, max_qubits: float) -> list[PlanOption]:
        """The options that fit, best first, without those that a like one beats on both counts."""
        fitting = [c for c in self._candidates if c.least_qubits <= max_qubits]

        def count_first(candidates: Iterable[Candidate], limit: float) -> None:
            """Counts them until one fits the budget, or the work would pass the limit."""
            for candidate in candidates:
                if candidate not in self._counted and self._work_after(candidate) > limit:
                    return
                if (option := self._count(candidate)) and option.num_qubits <= max_qubits:
                    return

        def found() -> dict[Candidate, PlanOption]:
            return {c: o for c, o in self._counted.items() if o and o.num_qubits <= max_qubits}

        count_first(fitting, math.inf)
        if not found():
            return []
        (favourite,) = found().values()
        # A slow count of its rivals would settle nothing beside an estimate, and on a long chain
        # it would take longer than all the rest.
        if self._may_choose and not self._is_tight and (self._is_long or not favourite.is_counted):
            self._most_counted = _ESTIMATE_WORK
        for group in (methods := _grouped(fitting, lambda c: c.blueprint.method)):
            count_first(group, self._work + _LEADER_WORK)

        # However large the favourite is, one rival of about its size gets its turn.
        rival_work = min(1.25 * self._work_of(fitting[0]), _LEADER_WORK)
        limit = self._work + max(_CONTENDER_WORK, rival_work)
        families = _grouped(fitting, lambda c: c.family)
        for family in families:
            if family[0].log_estimate <= fitting[0].log_estimate + _LOG_ROUGH_MARGIN:
                count_first(family, limit)
        for _ in range(_MOST_CONTENDERS):
            contenders = self._contenders(families, found())
            count_first([c for c in contenders if self._work_after(c) <= limit][:1], limit)

        limit = self._work + _SPARE_WORK
        narrowest = min(methods[0], key=lambda c: c.least_qubits)
        for group in (*([candidate] for candidate in (narrowest, *_frontier(fitting))), *families):
            count_first(group, limit)
        return _shortlist(found().values())

    def least_qubits(self) -> int | None:
        """The qubits of the narrowest option, or None if none can be counted."""
        least = None
        for candidate in sorted(self._candidates, key=lambda c: (c.least_qubits, c.work)):
            if least is not None and candidate.least_qubits >= least:
                break
            if (option := self._count(candidate)) and (least is None or option.num_qubits < least):
                least = option.num_qubits
        return least

    def _is_counted(self, candidate: Candidate) -> bool:
        # Only a count finds all the qubits that lowering adds to nested blocks.
        is_needed = self._may_choose and self._is_tight and candidate.blueprint.method == "nested"
        return is_needed or candidate.work <= self._most_counted

    def _work_of(self, candidate: Candidate) -> int:
        return (
            candidate.work if self._is_counted(candidate) else min(candidate.work, _ESTIMATE_WORK)
        )

    def _work_after(self, candidate: Candidate) -> int:
        return self._work + self._work_of(candidate)

    def _count(self, candidate: Candidate) -> PlanOption | None:
        if candidate not in self._counted:
            self._begin(f"pricing circuit {len(self._counted) + 1}, {candidate.blueprint.method}")
            try:
                self._counted[candidate] = (
                    count_option(candidate, self._minimize, self._pricers.accuracy)
                    if self._is_counted(candidate)
                    else estimate_option(candidate, self._minimize, self._pricers)
                )
                self._work = self._work_after(candidate)
            except (JobTooLargeError, OverflowError):
                self._counted[candidate] = None
        return self._counted[candidate]

    def _contenders(
        self, families: Iterable[Sequence[Candidate]], found: dict[Candidate, PlanOption]
    ) -> list[Candidate]:
        """Those that may yet win, once each estimate is corrected by a count from its family."""
        best = min(option.cost for option in found.values())
        expected: dict[Candidate, float] = {}
        for family in families:
            if self._minimize == "qubits":
                expected |= {c: c.least_qubits for c in family if c.least_qubits < best}
            elif best and (known := next((c for c in family if c in found), None)):
                shift = math.log(found[known].cost + 1) - known.log_estimate - math.log(best + 1)
                expected |= {
                    c: gap for c in family if (gap := c.log_estimate + shift) < _LOG_FINE_MARGIN
                }
        return sorted((c for c in expected if c not in self._counted), key=expected.__getitem__)


def _grouped(
    candidates: Iterable[Candidate], key: Callable[[Candidate], Hashable]
) -> list[list[Candidate]]:
    groups: dict[Hashable, list[Candidate]] = {}
    for candidate in candidates:
        groups.setdefault(key(candidate), []).append(candidate)
    return list(groups.values())


def _frontier(candidates: Iterable[Candidate]) -> list[Candidate]:
    """The narrowest candidate, and the cheapest for each doubling of its qubits that pays."""
    by_width = sorted(candidates, key=lambda c: (c.least_qubits, c.log_estimate))
    frontier, narrowest = by_width[:1], max(by_width[0].least_qubits, 1)
    for band in _grouped(by_width, lambda c: (c.least_qubits // narrowest).bit_length()):
        cheapest = min(band, key=lambda c: c.log_estimate)
        if cheapest.log_estimate < frontier[-1].log_estimate:
            frontier.append(cheapest)
    return frontier


def _shortlist(options: Iterable[PlanOption]) -> list[PlanOption]:
    kept: list[PlanOption] = []
    for option in sorted(options, key=_rank):
        rivals = (other for other in kept if other.method == option.method)
        if not any(
            other.costs == option.costs
            or (type(other.loader) is type(option.loader) and other.num_qubits <= option.num_qubits)
            for other in rivals
        ):
            kept.append(option)
    return kept


def _rank(option: PlanOption) -> tuple[int, ...]:
    """Ties go to fewer qubits, then to the other figures, and last to the plainer circuit."""
    costs = option.costs.values()
    return option.cost, option.num_qubits, *costs, option.is_balanced, option.loader.follows_pattern
