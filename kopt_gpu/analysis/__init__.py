"""Gain matrices and landscapes, for users' own searches and analyses."""
