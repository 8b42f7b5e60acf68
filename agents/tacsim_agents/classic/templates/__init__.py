"""The files that `tacsim new` copies."""
