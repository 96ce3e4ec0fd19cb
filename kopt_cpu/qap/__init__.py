"""QAP searches. Throughout, r, s, u and v are locations, and x, y and z are items."""
