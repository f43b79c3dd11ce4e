"""The five published algorithms. docs/papers has a page on each."""
