"""A real trial's interim look, by the rules that were simulated.

``reading`` turns a data file into ``records``. ``blinded``, ``forecast`` and ``resizing`` are given
those without the arms, and make all that the blinded team sees. ``history`` says which looks are
held, ``decisions`` what was decided at the earlier ones, ``verdicts`` what the plan says today, and
``power`` what may come. ``estimates``, ``adjusted``, ``breakdown`` and ``two_stage`` are the
analyses, and ``unblinded`` joins all that is by arm. ``reports`` words both sides.
"""
