"""Trials on an executor: instances, tasks, workers and progress."""
