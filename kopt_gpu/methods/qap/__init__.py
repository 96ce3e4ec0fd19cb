"""The methods for the quadratic assignment problem."""
