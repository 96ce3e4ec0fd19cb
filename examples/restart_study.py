"""Is a k-opt search worth its time? A thousand restarts of each local search on tai50a."""

import kopt_gpu as kopt

problem = kopt.read("tai50a")
for method in "bi2ls", "fi2ls", "bikls", "fikls":
    runs = kopt.restarts(problem, method, count=1000, seed=1)
    gaps = 100 * (runs.costs / problem.best_known - 1)
    print(f"{method}: mean gap {gaps.mean():.2f}%, best {gaps.min():.2f}%, {runs.seconds:.2f} s")
