"""Looks, rules and their outcomes; censoring to blinded follow-up."""
