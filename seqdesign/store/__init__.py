"""Parquet files, cache keys and provenance."""
