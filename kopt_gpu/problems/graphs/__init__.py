"""A QAP as two graphs: whether it is a `matching`, its `core`, and the `reduction` to that."""
