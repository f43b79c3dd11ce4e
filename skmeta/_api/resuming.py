"""The checkpoint of a call: what it must match, and what it keeps beside the points."""

import json
import numbers
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from skmeta._api.agreement import AGREES, Agreement
from skmeta._api.earlier import Source
from skmeta._api.provenance import Origin, Provenance
from skmeta._api.statement import Statement
from skmeta._api.stored import stated
from skmeta._core.arrays import Array
from skmeta._core.fingerprint import fingerprint
from skmeta._problem.constraints import Constraints
from skmeta._problem.formulation import Formulation
from skmeta._problem.variables import Variables
from skmeta._run.checkpoint import Store
from skmeta._run.checkpoint.format import BUILD_ON_IT, Database, unpack_evaluations
from skmeta._run.table import widened


class Resumption:
    """Opens a checkpoint, unless its evaluations come from another problem."""

    def __init__(
        self,
        statement: Statement,
        formulation: Formulation,
        provenance: Provenance,
        identity: Mapping[str, str],
        *,
        noisy: bool,
    ) -> None:
        self._noisy = noisy
        self._stored: Origin | None = None  # if the functions are still those
        self._statement = statement
        self._formulation = formulation
        self._provenance = provenance
        self._problem = _identity(statement, formulation.constraints) | dict(identity)
        self.gave_all = True  # whether the present functions gave all that the file holds

    @contextmanager
    def open(
        self, path: Any, seed: int, evaluate: Callable[[Array], Array]
    ) -> Iterator[Store]:
        """`evaluate` returns the outcome at one row, and counts no point."""

        def admit(notes: dict[str, Any], database: Database) -> None:
            self._admit(notes, database, evaluate)

        with Store(path, self._problem, seed, admit) as store:
            store.note("statement", stated(self._statement, self._formulation, self._noisy))
            origin = self._stored or self._provenance.origin
            store.note("functions", {"origin": origin, "gave_all": self.gave_all})
            try:
                yield store
            finally:
                if (constraints := self._formulation.constraints).equal.any():
                    store.note("tolerances", constraints.measured())
                origin = self._provenance.settled(self._stored)
                store.note("functions", {"origin": origin, "gave_all": self.gave_all})

    def _admit(
        self, notes: dict[str, Any], database: Database, evaluate: Callable[[Array], Array]
    ) -> None:
        if "sizes" not in notes:  # which comes with the first evaluation
            return
        functions = notes.get("functions")
        self.gave_all = False
        if functions is None:
            return
        if path := self._provenance.changed_argument(functions["origin"]):
            raise self._refusal(database, f"it differs in {path}")
        if self._provenance.is_unchanged(functions["origin"]):
            self._stored, self.gave_all = functions["origin"], functions["gave_all"]
        elif fault := self._disagreement(notes, database.read("evaluations"), evaluate):
            raise self._refusal(database, f"the functions have changed, and {fault}")

    def _refusal(self, database: Database, cause: str) -> ValueError:
        advice = BUILD_ON_IT if self._problem["kind"] == "minimize" else ""
        return ValueError(f"{database.name} is from another problem: {cause}.{advice}")

    def _disagreement(
        self, notes: dict[str, Any], records: list[Any], evaluate: Callable[[Array], Array]
    ) -> str:
        """Evaluate the best stored point again, and say how it differs."""
        formulation = self._formulation
        constraints = formulation.constraints
        formulation.layout.limits.learn(notes.get("limited", []), "checkpoint has")
        sizes = notes["sizes"][: len(constraints.items)]
        judged = 1 + sum(sizes)
        # Outputs get their columns in the order in which they are first seen.
        outputs = formulation.layout.outputs
        outputs.restore(notes.get("outputs", []))
        numeric = outputs.numeric_slots() if formulation.fit is None else {}
        width = judged + max(numeric.values(), default=-1) + 1
        rows, table = unpack_evaluations(records, width)
        usable = np.isfinite(table[:, 0])
        if not usable.any():
            return ""
        rows, table = rows[usable], table[usable]
        best = self._best(table[:, :judged], sizes)
        compared = [*range(judged), *(judged + slot for slot in numeric.values())]
        names = [
            "the objective",
            *["a constraint or a limit"] * (judged - 1),
            *map(repr, numeric),
        ]
        table = table[:, compared]

        def again() -> Array:
            return widened(evaluate(rows[best]), width)[compared]

        fresh = again()
        if constraints.sizes != sizes[: len(constraints.sizes)]:
            return "its constraints have other numbers of values"
        agreement = Agreement(rows, table, np.zeros(0, int), noisy=self._noisy, typed=False)
        gaps = agreement.matches(best, fresh, again, np.eye(len(compared), dtype=bool))
        for odd in np.flatnonzero(gaps.diagonal() > AGREES)[:1]:
            pair = np.array([fresh[odd], table[best, odd]])
            now, then = pair if odd else formulation.goal.signed(pair)
            return f"at its best point {names[odd]} is now {now:.7g}, and not {then:.7g}"
        return ""

    def _best(self, table: Array, sizes: list[int]) -> int:
        """On a front that is the middle, as a change may leave an end as it was."""
        goal = self._formulation.goal
        judge = self._formulation.constraints.twin(guarded=False)
        judge.learn_sizes(sizes)
        violations = judge.excess(table[:, 1:])[0].max(axis=1, initial=0.0)
        values = table[:, 0]
        if count := len(goal.objectives):
            objectives = table[:, -len(self._formulation.layout.limits.keys) :][
                :, :count
            ] * goal.signs(count)
            values = objectives.argsort(axis=0).argsort(axis=0).max(axis=1)
        return int(np.lexsort((values, violations))[0])


def kept_sources(store: Store, sources: list[Source]) -> list[Source]:
    """Store these sources of earlier rows, and return the others that the file holds."""
    stored = {json.dumps(note): note for note in store.notes.get("earlier", ())}
    given = {json.dumps(note): note for note in map(Source.as_note, sources)}
    if given.keys() - stored.keys():
        store.note("earlier", list((stored | given).values()))
    name = "earlier (in checkpoint)"
    return [Source.from_note(name, stored[key]) for key in stored if key not in given]


def note_known(store: Store, sources: list[Source]) -> None:
    """Note which of the stored sources come from the present functions, for `load`."""
    if stored := list(map(json.dumps, store.notes.get("earlier", ()))):
        known = {json.dumps(each.as_note()) for each in sources}
        store.note("known", [at for at, note in enumerate(stored) if note in known])


def _identity(statement: Statement, constraints: Constraints) -> dict[str, str]:
    """Return what a checkpoint must share with this call. Its functions have a note."""
    limits = [
        (
            item.lower,
            item.upper,
            item.guard,
            item.matrix,
            list(filter(_is_numeric, item.args)),
        )
        for item in constraints.given
        if not item.keys
    ]
    space = statement.space
    numbered = (
        (space.integer.nonzero(), space.listed) if isinstance(space, Variables) else ()
    )
    goal = statement.goal
    # Version 1 had none of these, so they are left out unless they are used.
    optional = {
        "names and choices": statement.named and statement.named.identity(),
        "objective": goal.key,
        "limits": list(statement.limits.items()),
        "direction (maximize)": goal.maximize,
        "objectives (objectives, maximize)": goal.objectives
        and (goal.objectives, goal.maximized),
    }
    return {aspect: fingerprint(value) for aspect, value in optional.items() if value} | {
        "kind": "minimize",
        "bounds": fingerprint((space.lower, space.upper)),
        "variables (integrality, discrete)": fingerprint(numbered),
        "constraints": fingerprint(limits),
    }


def _is_numeric(argument: Any) -> bool:
    return isinstance(argument, numbers.Number | np.ndarray)
