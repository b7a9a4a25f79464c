class TraceError(ValueError):
    """A file or a setting that cannot be used. The text is one line: file, line, cause and remedy."""
