"""Methods for a QAP as two graphs, whose work follows the edges."""
