"""scikit-learn's callback contexts: none before 1.9, and routed metadata from 1.10."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any


def root_context(search: Any) -> Any:
    """Set the callbacks up. This must come before any metadata is routed."""
    if not hasattr(search, "_init_callback_context"):
        return None
    return search._init_callback_context(max_subtasks=1 + (search.refit is not False))


@dataclass
class CallbackTask:
    """One node in the tree of tasks that callbacks see. Making one begins it."""

    search: Any
    context: Any
    # The metadata of each hook, where scikit-learn routes it.
    routed: Any
    data: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._call("on_fit_task_begin")

    def _call(self, hook: str) -> bool:
        if self.context is None:
            return False
        data = self.data
        if data and self.routed is not None:
            data = data | {"metadata": self.routed[hook]}
        return bool(getattr(self.context, f"call_{hook}")(estimator=self.search, **data))

    def begin(
        self, name: str, subtasks: int | None = 0, *, sequential: bool = True, **data: Any
    ) -> "CallbackTask":
        if self.context is None:
            return self
        context = self.context.subcontext(
            task_name=name, max_subtasks=subtasks, sequential_subtasks=sequential
        )
        return replace(self, context=context, data=data)

    def end(self) -> bool:
        """Close the task; return whether a callback asks to stop."""
        return self._call("on_fit_task_end")

    def for_fit(self, number: int) -> dict[str, Any]:
        """Return the extra arguments of `_fit_and_score`."""
        if self.context is None:
            return {}
        context = self.context.subcontext(
            task_name="candidate-split-evaluation", task_id=number
        )
        routed = {} if self.routed is None else {"callback_params": self.routed}
        return {"caller": self.search, "callback_ctx": context} | routed

    def handed_to(self, estimator: Any) -> AbstractContextManager[Any]:
        if self.context is None:
            return nullcontext()
        propagate = self.context.propagate_callback_context
        manager: AbstractContextManager[Any] = propagate(estimator)
        return manager
