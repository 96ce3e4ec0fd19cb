"""Nagata's localized edge assembly crossover. Steps and sections are those of his 2007 paper."""
