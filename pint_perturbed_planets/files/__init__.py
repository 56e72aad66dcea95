"""Par and tim files as people save them, and the dialects of other programs."""
