"""Graph matching: a QAP whose two matrices are sparse. Only softassign's work grows with n².

s, r and t are nodes of the first graph, x and y nodes of the second, and p[s] is the partner of s.
"""
