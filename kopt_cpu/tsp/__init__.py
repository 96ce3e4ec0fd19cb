"""TSP searches on a closed, symmetric problem with int64 lengths."""
