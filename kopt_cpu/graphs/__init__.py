"""Graph matching: a QAP whose two matrices are sparse. No work here grows with n², but softassign's.

s, r and t are nodes of the first graph, x and y nodes of the second, and p[s] is the partner of s.
"""
