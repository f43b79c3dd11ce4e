"""One module for each question. Its `main` gets the names from the command line."""
