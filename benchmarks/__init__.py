"""Ratios measured in one run. From the repository's root: ``./run bench``."""
