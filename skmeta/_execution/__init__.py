"""Calling the user's code: in this process, in others, or on an executor."""
