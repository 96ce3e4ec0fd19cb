"""From a table of cells to a problem's arguments, be it text, a workbook's sheet or a data frame.

`tsp_tables` and `qap_tables` say what a table holds: points, pairs or a matrix. Each of those has a
module, and the rest read headers and single cells.
"""
