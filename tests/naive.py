"""Slow, obvious twins of the kernels. They share only the random numbers."""

import collections
import itertools
import math

import numpy as np

from kopt_gpu.kernels import rng
from kopt_gpu.problems import reduction_of


def key_of(seed, run):
    return rng.run_keys(seed, np.array([run]))


def child(key, i):
    return rng.fold(np, key, i)


def drawn_order(values, key, offset=0):
    draws = rng.draw(key, offset + np.arange(max(values, default=0) + 1))
    return sorted(values, key=draws.__getitem__)


def below(key, counter, limit):
    return int(rng.below(key, counter, limit)[0])


def qap_cost(problem, p):
    """In Python's own integers, which cannot overflow."""
    d, f = problem.distance.tolist(), problem.flow.tolist()
    placed = [(s, x) for s, x in enumerate(p) if x >= 0]
    linear = 0 if problem.linear is None else sum(problem.linear[s, x].item() for s, x in placed)
    return linear + sum(d[s][t] * f[x][y] for s, x in placed for t, y in placed)


def swapped(p, r, s):
    p = list(p)
    p[r], p[s] = p[s], p[r]
    return p


def gain(problem, p, r, s):
    return qap_cost(problem, p) - qap_cost(problem, swapped(p, r, s))


def gain_matrix(problem, p):
    return [[gain(problem, p, r, s) for s in range(len(p))] for r in range(len(p))]


def _bi2ls(problem, p, key):
    while True:
        yield p
        pair = max(itertools.combinations(range(len(p)), 2), key=lambda x: gain(problem, p, *x))
        if gain(problem, p, *pair) <= 0:
            return
        p = swapped(p, *pair)


def _fi2ls(problem, p, key):
    n = len(p)
    yield p
    for scan in itertools.count(1):
        before, order = p, drawn_order(range(n), child(key, scan))
        for i, r in enumerate(order):
            for s in drawn_order(order[i + 1 :], child(key, scan), (r + 1) * n):
                if gain(problem, p, r, s) > 0:
                    p = swapped(p, r, s)
                    yield p
        if p == before:
            return


def _k_opt(problem, p, key, first):
    n = len(p)
    for chain in itertools.count(1):
        yield p
        free, visited = list(range(n)), [p]
        for step in range(n // 2):
            order = drawn_order(free, child(key, chain), step * n) if first else free
            gains = {x: gain(problem, visited[-1], *x) for x in itertools.combinations(order, 2)}
            improving = [pair for pair in gains if first and gains[pair] > 0]
            pair = improving[0] if improving else max(gains, key=gains.get)
            visited.append(swapped(visited[-1], *pair))
            free = [s for s in free if s not in pair]
        best = min(visited, key=lambda q: qap_cost(problem, q))
        if best == p:
            return
        p = best


def path_of(search, problem, p, key):
    """A descent's start, and its solution after each move."""
    if search in ("bikls", "fikls"):
        return _k_opt(problem, p, key, first=search == "fikls")
    return {"bi2ls": _bi2ls, "fi2ls": _fi2ls}[search](problem, p, key)


def descend(search, problem, p, key):
    return list(path_of(search, problem, p, key))[-1]


def restart(problem, search, key):
    return descend(search, problem, drawn_order(range(problem.n), child(key, 0)), child(key, 1))


def ils(problem, method, key):
    best = p = restart(problem, method.local_search, key)
    for kick in range(method.kicks):
        own, p = child(key, kick + 2), best if method.kick_from == "best" else p
        chosen = drawn_order(range(problem.n), child(own, 0))[: method.kick_size]
        around = [(chosen[0], s) for s in chosen[1:]]
        pairs = (
            around if method.kick == "base-point" else zip(chosen[::2], chosen[1::2], strict=False)
        )
        for pair in pairs:
            p = swapped(p, *pair)
        p = descend(method.local_search, problem, p, own)
        best = min(best, p, key=lambda q: qap_cost(problem, q))
    return best


def tabu(problem, moves, shortest, key):
    n, barred = problem.n, np.zeros((problem.n, problem.n), int)
    best = p = drawn_order(range(n), child(key, 0))
    for move in range(moves):
        least, choices = qap_cost(problem, best), []
        for r, s in itertools.combinations(range(n), 2):
            cost = qap_cost(problem, swapped(p, r, s))
            choices.append((barred[r, p[s]] > move < barred[s, p[r]] and cost >= least, cost, r, s))
        pair, (r, x) = min(choices)[2:], divmod(move % n**2, n)
        if move - barred[r, x] > 5 * n * n and p[r] != x:
            pair = sorted([r, p.index(x)])
        for i, s in enumerate(pair):
            barred[s, p[s]] = (
                move + 1 + shortest + below(child(key, 1), 2 * move + i, 2 * shortest + 1)
            )
        p = swapped(p, *pair)
        best = min(best, p, key=lambda q: qap_cost(problem, q))
    return best


def best_assignment_cost(problem):
    items = [*range(len(problem.flow)), *[-1] * (problem.n - len(problem.flow))]
    allowed = (
        p for p in itertools.permutations(items) if all(p[s] == x for s, x in problem.fixed.items())
    )
    return (max if problem.maximize else min)(qap_cost(problem, p) for p in allowed)


def tour_length(matrix, tour, closed=True):
    tour = list(tour)
    return sum(matrix[a][b] for a, b in itertools.pairwise(tour + tour[: closed and len(tour) > 1]))


def shortest_tour(matrix, closed=True, start=None, end=None):
    tours = itertools.permutations(range(len(matrix)))
    allowed = (t for t in tours if start in (None, t[0]) and end in (None, t[-1]))
    return min((tour_length(matrix, tour, closed) for tour in allowed), default=math.inf)


def reversed_between(tour, i, j):
    return [*tour[: i + 1], *tour[j:i:-1], *tour[j + 1 :]]


def two_opt_by_all_pairs(matrix, tour):
    return list(two_opt_path_by_all_pairs(matrix, tour))[-1]


def two_opt_by_neighbours(matrix, near, tour):
    return list(two_opt_path_by_neighbours(matrix, near, tour))[-1]


def two_opt_path_by_all_pairs(matrix, tour):
    while True:
        yield tour
        moves = (
            reversed_between(tour, *pair) for pair in itertools.combinations(range(len(tour)), 2)
        )
        best = min(tour, *moves, key=lambda t: tour_length(matrix, t))
        if best == tour:
            return
        tour = best


def two_opt_path_by_neighbours(matrix, near, tour):
    queue = list(tour)
    yield tour
    while queue:
        a, moves = queue.pop(0), []
        ahead = tour[tour.index(a) :] + tour[: tour.index(a)]
        for way in sorted([ahead, [a, *ahead[:0:-1]]], key=lambda way: way[1]):
            for c in (c for c in near[a] if matrix[a][c] < matrix[a][way[1]]):
                touched = a, way[1], c, way[(way.index(c) + 1) % len(way)]
                moves.append((reversed_between(way, 0, way.index(c)), touched))
        tour, touched = min([(tour, ()), *moves], key=lambda move: tour_length(matrix, move[0]))
        queue += [city for city in touched if city not in queue]
        if touched:
            yield tour


def sequential_kopt(matrix, method, key):
    """Returns the length after each step. Every candidate is made on a copy of the tour."""
    n, lengths = len(matrix), []
    tour = drawn_order(range(n), child(key, 0))
    for step in range(method.steps):
        own, candidates = child(key, step + 1), [tour]
        for i in range(method.samples):
            anchor, backward = divmod(below(own, i, 2 * n), 2)
            places = [(anchor + (-j if backward else j)) % n for j in range(1, n + 1)]
            path, candidate = [tour[place] for place in places], list(tour)
            for turn in range(1, method.k):
                cut = 1 + below(own, turn * method.samples + i, n - 1)
                path[:cut] = path[:cut][::-1]
            for place, city in zip(places, path, strict=True):
                candidate[place] = city
            candidates.append(candidate)
        tour = min(candidates, key=lambda t: tour_length(matrix, t))
        lengths.append(tour_length(matrix, tour))
    return lengths


def core_matrix(problem):
    nodes = np.arange(reduction_of(problem).core.n)
    return reduction_of(problem).core.lengths(nodes[:, None], nodes).tolist()


def edges_of(link):
    return {(min(a, b), max(a, b)) for a, row in enumerate(np.asarray(link).tolist()) for b in row}


def subtours(link):
    link, unseen, found = np.asarray(link).tolist(), set(range(len(link))), []
    while unseen:
        found.append([unseen.pop()])
        while onward := unseen.intersection(link[found[-1][-1]]):
            found[-1].append(onward.pop())
            unseen.remove(found[-1][-1])
    return found


def edge_entropy(edge_sets):
    counts = collections.Counter(edge for edges in edge_sets for edge in edges)
    shares = np.array(list(counts.values())) / len(edge_sets)
    return float(-(shares * np.log(shares)).sum())
