"""The user's problem in the library's terms: variables, constraints and penalties."""
