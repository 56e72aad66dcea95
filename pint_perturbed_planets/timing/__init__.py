"""The PINT component: its keywords, checks and cache. Importing this registers it."""

from .patches import apply

apply()
