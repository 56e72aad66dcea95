"""Looking for the pulls between planets: what `weigh`, `scan`, `search` and `sample` share."""
