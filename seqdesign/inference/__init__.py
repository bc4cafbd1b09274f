"""Estimates from risk tables, and the boundaries that they are compared with."""
