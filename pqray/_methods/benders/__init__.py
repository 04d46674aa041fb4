"""The default method: relax, commit, settle, certify and improve."""
