"""What is optimised, and in which direction."""

from typing import Any, NamedTuple


class Goal(NamedTuple):
    """Inside the library everything is minimised."""

    key: str | None = None  # of the objective, if `fun` returns a mapping
    limited: tuple[str, ...] = ()  # the keys that have limits
    maximize: bool = False

    def signed(self, values: Any) -> Any:
        """Turn the user's values into ours, or ours into the user's."""
        # Unlike a minus sign, this makes no negative zero.
        return 0.0 - values if self.maximize else values
