"""Other tools' files, turned into case folders. Each source's `read` gives a `Grid`, and `convert` does the rest."""
