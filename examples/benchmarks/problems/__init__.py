"""The problems that several studies share."""
