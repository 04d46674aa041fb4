"""From users' files to rows of names and numbers, whatever wrote them. It knows nothing about power."""
