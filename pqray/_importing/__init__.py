"""Other tools' files, turned into case folders. Each reader gives a `Grid`, and `convert` does the rest."""
