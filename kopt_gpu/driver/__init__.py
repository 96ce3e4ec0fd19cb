"""One run, many runs on a problem, and a run on each of many problems, over one loop.

`solve`, `restarts` and `solve_many` each build batches of runs, and a collector for what they find.
`loop.drive` does the rest: a `schedule` cuts the batches into parts, `workers` run them, and the
`call` says when to stop.
"""
