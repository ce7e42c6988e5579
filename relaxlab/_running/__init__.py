"""Running a solver: the registry, options, warm-up, timing and scoring."""
