"""A real trial's interim look, by the rules that were simulated.

``records`` reads the data. ``blinded`` and ``forecast`` are given them without the arms, and make
all that the open report has. ``history`` says which looks are held, ``verdicts`` what the plan says
at each, and ``power`` what may come; ``unblinded`` joins these. ``reports`` words both sides.
"""
