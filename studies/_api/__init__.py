"""`sweep`, `load`, `instance` and `plot`, which `relaxlab.studies` exports."""
