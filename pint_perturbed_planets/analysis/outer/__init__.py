"""A companion whose orbit may be longer than the span. `distant`, `weigh` and `sample` share it."""
