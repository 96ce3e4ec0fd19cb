"""Kernels for the Held–Karp bound: minimum 1-trees under penalties, and the ascent over them.

A 1-tree is a spanning tree of all nodes but the last, and two edges at that *special* node. Every
tour is one. An edge's *weight* is its length plus the penalties of its two ends.
"""
