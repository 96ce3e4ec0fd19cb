"""A QAP as a sparse graph whose nodes are to be put in places: its `core`, and its `reduction`."""
