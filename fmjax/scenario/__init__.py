"""Scenarios: their tables, schema, checks, reading and writing."""
