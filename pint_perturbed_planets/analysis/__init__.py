"""Fits, masses, scans, the posterior, simulation and plots, on PINT's models and TOAs."""
