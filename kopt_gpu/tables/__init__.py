"""From a table to a problem's arguments, be it text, a sheet, a data frame or a list of edges.

`delimited` and `frames` make a grid of `cells`, and `kinds` says whether that holds `points`,
`pairs` or one of the `matrices`, by its `headers` and its shape. What is settled is read. Where two
readings are both likely the table is refused, and the error names the keyword of `Hints` that
settles it.
"""
