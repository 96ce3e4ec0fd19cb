"""Files of graph matching: the graphs, and tables that pair their nodes."""
