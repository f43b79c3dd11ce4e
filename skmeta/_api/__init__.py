"""The entry points. Each speaks one outside convention."""
