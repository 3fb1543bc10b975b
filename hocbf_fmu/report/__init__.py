"""Results for people: files, plots and verdicts."""
