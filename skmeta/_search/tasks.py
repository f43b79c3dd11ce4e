"""scikit-learn's callback contexts, which exist from version 1.9, and nothing before."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any


class Task:
    """One node in the tree of tasks that callbacks see."""

    def __init__(self, search: Any, context: Any, **data: Any) -> None:
        self._search, self._context, self._data = search, context, data
        if context is not None:
            context.call_on_fit_task_begin(estimator=search, **data)

    @classmethod
    def root(cls, search: Any, **data: Any) -> "Task":
        if not hasattr(search, "_init_callback_context"):
            return cls(search, None)
        subtasks = 1 + (search.refit is not False)
        return cls(search, search._init_callback_context(max_subtasks=subtasks), **data)

    def begin(
        self, name: str, subtasks: int | None = 0, *, sequential: bool = True, **data: Any
    ) -> "Task":
        if self._context is None:
            return self
        context = self._context.subcontext(
            task_name=name, max_subtasks=subtasks, sequential_subtasks=sequential
        )
        return Task(self._search, context, **data)

    def end(self) -> bool:
        """Close the task; return whether a callback asks to stop."""
        return self._context is not None and bool(
            self._context.call_on_fit_task_end(estimator=self._search, **self._data)
        )

    def for_fit(self, number: int) -> dict[str, Any]:
        """Return the extra arguments of `_fit_and_score`."""
        if self._context is None:
            return {}
        context = self._context.subcontext(
            task_name="candidate-split-evaluation", task_id=number
        )
        return {"caller": self._search, "callback_ctx": context}

    def handed_to(self, estimator: Any) -> AbstractContextManager[Any]:
        if self._context is None:
            return nullcontext()
        manager: AbstractContextManager[Any] = self._context.propagate_callback_context(
            estimator
        )
        return manager
