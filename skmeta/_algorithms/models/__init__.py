"""Models of a problem's outputs, and the step that they propose."""
