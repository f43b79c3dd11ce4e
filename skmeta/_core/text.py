"""Users' names in printed tables."""


def one_line(name: object) -> str:
    """Return a name without the line breaks and tabs that would split a table's row."""
    return " ".join(str(name).splitlines()).replace("\t", " ")
