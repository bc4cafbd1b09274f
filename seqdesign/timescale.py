"""Time is in weeks everywhere."""

YEAR = 52.0
MONTH = YEAR / 12

# Events are diagnosed at visits, and visits fall exactly on cut-offs such as the end of Stage 1.
# In floating point (entry + 78) - entry can exceed 78, so times are compared with this tolerance.
TOLERANCE = 1e-8

# Follow-up times that come from arithmetic are rounded to this many decimals, so that ties stay.
DECIMALS = 9
