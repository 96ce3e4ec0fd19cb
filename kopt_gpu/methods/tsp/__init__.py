"""The methods for the travelling salesman problem."""
