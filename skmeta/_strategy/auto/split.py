"""Sharing the budget between the linear search and the search by decades."""

import numpy as np

from skmeta._core.arrays import Sample
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.decades import DecadeSearch
from skmeta._strategy.auto.linear import LinearSearch
from skmeta._strategy.auto.stopping import Resolution, StoppingRule
from skmeta._strategy.auto.subproblem import WholeProblem

_NEARLY = 0.99  # the convergence reported while only the last descent is left


class Split:
    """Runs both searches in turn, until each that is awake meets its stopping rule.

    The search by decades is dormant until there is a sign for it, or until it improves
    an incumbent that would have ended the run. From then on the search that improved the
    incumbent last gets most of the points.
    """

    def __init__(
        self,
        linear: LinearSearch,
        decades: DecadeSearch,
        whole: WholeProblem,
        resolution: Resolution,
        *,
        may_stop: bool,
    ) -> None:
        self._linear = linear
        self._decades = decades
        self._polisher = decades.polisher
        self._whole = whole
        self._resolution = resolution
        self._may_stop = may_stop
        self._rule = StoppingRule(decades.problem, resolution.tolerance)
        self._fit = whole.run.formulation.fit is not None
        self._awake = False
        self._share = policy.DORMANT_SHARE  # of the search by decades
        self._owed = 0.0  # to that search, in points

    def open(self, design: Sample) -> None:
        """Open the linear search, unless the other goes first."""
        indicated = self._decades.is_indicated(design)
        if not indicated:
            self._linear.open()
            if self._polisher.at_zero and not self._may_stop:
                self._decades.polish(disturb=False)
        if indicated or self._decades.suspects_incumbent:
            self._wake(0.5)

    def use_large_budget(self) -> None:
        if not self._awake:
            self._linear.use_large_budget()

    @property
    def awake(self) -> bool:
        return self._awake

    @property
    def convergence(self) -> float:
        """Reaches 1 once the rules are met and no change of scale would help."""
        return self._agreement if self._checked else min(self._agreement, _NEARLY)

    @property
    def _agreement(self) -> float:
        linear = self._linear
        both = min(linear.convergence, self._decade_convergence)
        return max(both if self._awake else linear.convergence, linear.overdue)

    @property
    def _decade_convergence(self) -> float:
        # On a plateau any number of descents agree.
        return (
            self._rule.stagnation if self._polisher.on_plateau else self._rule.convergence
        )

    @property
    def _checked(self) -> bool:
        decades = self._decades
        if self._awake:
            return self._polisher.settled and self._polisher.confirmed
        return self._polisher.settled or not (decades.gradients or self._polisher.at_zero)

    def restart(self) -> None:
        """Give one turn to the search that is due."""
        whole = self._whole
        incumbent = whole.value
        spent = whole.spent
        long_run = not self._may_stop and spent > policy.DORMANT_EFFORT * whole.n
        sharing = self._awake or long_run
        by_decades = sharing and self._owed >= 0
        if self._may_stop and max(self._linear.convergence, self._decade_convergence) >= 1:
            # The search whose rule is met waits for the other.
            by_decades = self._linear.convergence >= 1
        self._take_turn(by_decades)
        gap = self._resolution.gap(whole.value)
        improved = whole.value < incumbent - gap
        # A dormant search goes on for free while it gains. That alone is no sign, since
        # any further descent gains now and then on a rugged objective.
        if sharing and (self._awake or not (improved and by_decades)):
            self._owed += (whole.spent - spent) * (self._share - by_decades)
        self._rule.notice_improvement(gap)
        self._linear.rule.notice_improvement(gap)
        # A search leads only once both have had their say.
        leads = improved and self._linear.opened
        # Adding the last digits is no sign of another scale.
        visible = incumbent - whole.value > policy.VISIBLE_EFFECT * abs(whole.value)
        if leads and (self._awake or (by_decades and self._may_stop and visible)):
            self._wake(policy.LEADER_SHARE if by_decades else 1 - policy.LEADER_SHARE)
        elif not self._awake and self._decades.suspects_incumbent:
            self._wake(0.5)

    def _take_turn(self, by_decades: bool) -> None:
        whole = self._whole
        finishing = whole.left < policy.FINISH_EFFORT * whole.n
        if self._awake:
            share = self._share if by_decades else 1 - self._share
            wanted = max(policy.TURN_EFFORT * whole.n, share * whole.spent)
            least = policy.LEAST_TURN_EFFORT * whole.n
            whole.begin_turn(max(least, min(wanted, share * whole.left)))
        if self._may_stop and self._agreement >= 1:
            self._check_incumbent()
        elif by_decades:
            exhausted = not self._may_stop and self._rule.convergence >= 1
            stage, found = self._decades.restart(finishing=finishing, exhausted=exhausted)
            self._rule.add(stage, found, self._resolution.gap(whole.value))
        else:
            self._linear.restart()
        whole.begin_turn(np.inf)

    def _check_incumbent(self) -> None:
        decades = self._decades
        if decades.gradients and not self._polisher.settled:
            # Descents that agree from all over the box need no second opinion.
            value = self._whole.value
            precise = self._resolution.gap(value) <= policy.ROUND_GAIN * abs(value)
            decades.polish(disturb=self._awake or not (self._linear.pinpointed or precise))
        else:
            self._polisher.confirm()

    def _wake(self, share: float) -> None:
        self._awake = True
        if self._fit:
            share = policy.FIT_SHARE
        if share != self._share:
            self._share = share
            self._owed = 0.0
