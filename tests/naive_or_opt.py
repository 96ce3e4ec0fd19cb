"""The slow twin of `or-opt`: tours are lists, and a move is priced by measuring the new tour."""

import collections
import functools

import naive
import numpy as np

from kopt_gpu.kernels.metrics import Kind
from kopt_gpu.problems import reduction_of


def solution(problem, kicks, key, initial=None):
    """The result of the run with this key, in the user's terms."""
    reduction = reduction_of(problem)
    core = reduction.core
    split = 2 if core.rule.kind == Kind.DIRECTED else 1
    nodes = np.arange(core.n).reshape(-1, split)
    search = _Search(core.lengths(nodes[:, -1:], nodes[:, 0]), directed=split == 2)
    if initial is None:
        first = naive.below(naive.child(key, 0), 0, len(nodes))
        inside = set()
        if core.rule.bonus:
            first = int(core.chains.head[split * first]) // split
            inside = {city for city, node in enumerate(nodes[:, 0]) if core.partners[node, 1] >= 0}
        tour = search.nearest_neighbour_tour(first, inside)
    else:
        tour = (reduction.encode(reduction.checked(initial))[::split] // split).tolist()
    best = search.iterate(tour, kicks, naive.child(key, 1))
    return reduction.decode(nodes[best].ravel()).tolist()


def _from(tour, city):
    place = tour.index(city)
    return tour[place:] + tour[:place]


class _Search:
    def __init__(self, lengths, directed):
        self.lengths = lengths
        self.directed = directed
        self.n = len(lengths)

    def total(self, tour):
        cities = np.fromiter(tour, int, self.n)
        return int(self.lengths[cities, np.roll(cities, -1)].sum())

    def along(self, side, a, b):
        return self.lengths[b, a] if side else self.lengths[a, b]

    @functools.cache  # noqa: B019
    def by_distance(self, side, a):
        others = (a + np.arange(1, self.n)) % self.n
        return others[np.argsort(self.along(side, a, others), kind="stable")].tolist()

    def nearest_neighbour_tour(self, first, inside):
        tour = {first: None}
        a = first
        while len(tour) < self.n:
            free = (c for c in self.by_distance(0, a) if c not in tour)
            a = next(c for c in free if self.lengths[a, c] < 0 or c not in inside)
            tour[a] = None
        return list(tour)

    def moves(self, tour, a):
        """Each as the new tour and the cities to queue."""
        for side in 0, 1:
            step = 1 - 2 * side
            b = tour[(tour.index(a) + step) % self.n]
            seen = _from(tour[::step], b)  # from b round to a
            for c in self.by_distance(side, a)[:8]:
                if self.along(side, a, c) >= self.along(side, a, b):
                    continue
                at = seen.index(c)
                if not self.directed:
                    path, rest = seen[: at + 1], seen[at + 1 :]
                    new = path[::-1] + rest if len(path) <= len(rest) else path + rest[::-1]
                    yield new[::step], [a, b, c, rest[0]]
                for size in 1, 2, 3:
                    rest, segment = seen[:-size], seen[-size:]
                    if c in segment:
                        break
                    ends = [segment[0], rest[-1]]
                    if not self.directed and c != rest[-1]:
                        new = rest[: at + 1] + segment[::-1] + rest[at + 1 :]
                        yield new[::step], [a, b, c, rest[at + 1], *ends]
                    new = rest[:at] + segment + rest[at:]
                    yield new[::step], [a, b, c, rest[at - 1], *ends]

    def descend(self, tour, cities):
        queue = collections.deque(dict.fromkeys(cities))
        while queue:
            stay = (tour, [])
            options = [stay, *self.moves(tour, queue.popleft())]
            tour, touched = min(options, key=lambda option: self.total(option[0]))
            queue.extend([city for city in dict.fromkeys(touched) if city not in queue])
        return tour

    def kicked(self, tour, key, kick):
        tour = _from(tour, naive.below(key, 4 * kick, self.n))
        longest = min(30, (self.n - 1) // 3)
        sizes = [1 + naive.below(key, 4 * kick + i, longest) for i in (1, 2, 3)]
        w, x, y, z = np.cumsum([1, *sizes]).tolist()
        ends = [tour[place % self.n] for cut in (w, x, y, z) for place in (cut - 1, cut)]
        return tour[:w] + tour[y:z] + tour[x:y] + tour[w:x] + tour[z:], ends

    def iterate(self, tour, kicks, key):
        tour = best = self.descend(tour, range(self.n))
        bonuses = -np.minimum(self.lengths[tour, np.roll(tour, -1)], 0).sum()
        for kick in range(kicks):
            new = self.descend(*self.kicked(tour, key, kick))
            mean_edge = (self.total(best) + bonuses) // self.n
            if self.total(new) <= self.total(best) + mean_edge:
                tour = new
            if self.total(new) < self.total(best):
                best = new
        return best
