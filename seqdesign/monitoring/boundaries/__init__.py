"""Where a rule's line is, given the counts at its looks.

Each kind of boundary is a function of a ``Setting`` and the looks ``Held``. It returns a table with
a row for each look: the one-sided ``level`` of the look's interval, and a column for each condition
in ``lines.CONDITIONS`` that the rule sets. The engine, the audit, the report and the size search
all read that table, through ``kinds.bounds``.
"""
