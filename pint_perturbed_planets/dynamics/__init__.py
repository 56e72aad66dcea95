"""Celestial mechanics on plain arrays, with no PINT and no astropy.

Times are days from the epoch of osculation, lengths and delays are
light-seconds, and angles are radians. "The paper" is Konacki, Maciejewski &
Wolszczan (2000), ApJ 544, 921.

`jet`, `system`, `masses` and `geometry` do not import numba.
"""
