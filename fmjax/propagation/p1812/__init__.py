"""ITU-R P.1812 outdoors, at 50% of locations.

The equations are those of Ivica Stevanovic's Py1812 (P.1812-8). The Recommendation's text was not read.
A path is worked out in three steps, of which only the last depends on frequency, polarisation and time:

    profile -> survey.py -> geometry.py -> loss.py -> field
"""
