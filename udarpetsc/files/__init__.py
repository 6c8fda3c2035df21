"""Run files, surveys, models and results on disk."""
