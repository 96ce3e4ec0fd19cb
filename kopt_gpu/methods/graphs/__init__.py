"""Graph matching: the methods that see a QAP as two graphs."""
