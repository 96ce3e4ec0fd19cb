"""Lay out a keyboard for one finger, with the vowels on the home row and ZXCV at the bottom."""

import itertools
import string

import numpy as np

import kopt_gpu as kopt

TEXT = """a good layout keeps the letters that often follow each other close together so that one
finger has only a short way to go between them while the quick brown fox jumps over the lazy dog
and every other word of an ordinary message is typed with just a little less effort than before"""

letters = list(string.ascii_lowercase)
flow = np.zeros((26, 26), int)
for word in TEXT.split():
    for first, second in itertools.pairwise(word):
        flow[letters.index(first), letters.index(second)] += 1

rows = {2: (0.0, 10), 1: (0.25, 9), 0: (0.75, 7)}  # by height: how far it is set in, and its keys
keys = np.array([(inset + i, y) for y, (inset, count) in rows.items() for i in range(count)])

# A row for each key and a column for each letter. inf forbids that letter on that key.
linear = np.zeros((26, 26))
linear[np.ix_(keys[:, 1] != 1, np.isin(letters, list("aeiou")))] = np.inf
linear[np.ix_((keys[:, 1] != 0) | (keys[:, 0] > 4), np.isin(letters, list("zxcv")))] = np.inf

problem = kopt.QAP(kopt.Points(keys), flow, linear=linear, items=letters)
result = kopt.solve(problem, seed=1)
for y in rows:
    print(" " * (2 - y), *np.array(result.labels)[keys[:, 1] == y])
print(f"the finger travels {result.cost:.0f} keys")
kopt.plots.layout(result).figure.savefig("keyboard.png")
