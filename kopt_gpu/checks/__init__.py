"""What users pass in, made into arrays of our own, and refused if it is bad or too large."""
