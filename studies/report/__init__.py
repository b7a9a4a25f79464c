"""Pages that work offline: of a run, of several runs, and of a sweep."""
