import itertools

import instances
import naive
import numpy as np
import pytest

import kopt_gpu as kopt
from kopt_cpu.compiler.jit import kernel
from kopt_cpu.eax import breed, child, selection
from kopt_cpu.eax.ab_cycles import ab_cycles, find_differences
from kopt_cpu.eax.e_set import e_set, prepare_blocks
from kopt_gpu.engines.clock import Clock
from kopt_gpu.engines.job import finish
from kopt_gpu.methods.tsp.colony import E_SETS, Colony
from kopt_gpu.studies.base import job_of

N, SIZE = 300, 6


def new_colony(problem):
    colony = Colony(job_of(problem, 1, [0], Clock()), SIZE, 12)
    finish(colony.populate(colony.two_opt, greedy=0))
    for _ in range(6):  # until parents have enough in common for Block2 to find blocks
        colony.step("1ab", "entropy", prune=False)
    colony.round.ticket[0] = 0
    colony.round.mates[:] = np.arange(SIZE + 1) % SIZE
    return colony


def population_edges(colony):
    return [naive.edges_of(link[: colony.job.core.n]) for link in colony.people.link]


def links_of(edges, n):
    link = [[] for _ in range(n)]
    for a, b in edges:
        link[a].append(b)
        link[b].append(a)
    return link


def children_of(colony, pair):
    """Each stored child's place, and its edges."""
    store, (_, place, end) = colony.round.stores[0], colony.round.broods[pair]
    while place < end:
        edges = population_edges(colony)[pair]
        for change in store[place + breed.HEADER : store[place + breed.END]].tolist():
            edge = change >> 33, (change >> 1) & 0xFFFFFFFF
            assert (edge in edges) != change & 1  # what is both added and removed has cancelled
            edges ^= {edge}
        yield place, edges
        place = store[place + breed.END]


def _entropy_change(census, store, place):
    return selection.entropy_change(census, store, place)


_entropy_change = kernel(_entropy_change, cached=False)


@pytest.mark.parametrize("kind", range(len(E_SETS)), ids=E_SETS)
@pytest.mark.parametrize("form", ["EUC_2D", "matrix", "path"])
def test_children_are_tours_with_true_changes(kind, form):
    problem = instances.TSP_FORMS[form](N)
    colony, matrix, seen = new_colony(problem), naive.core_matrix(problem), 0
    breed.breed(colony.round, colony.breeders[0], (0, SIZE, 1, kind, 12, -1))
    everyone, store = population_edges(colony), colony.round.stores[0]
    entropy = naive.edge_entropy(everyone)
    for pair in range(SIZE):
        a, b = everyone[pair], everyone[(pair + 1) % SIZE]
        for place, edges in children_of(colony, pair):
            link, seen = links_of(edges, len(matrix)), seen + 1
            assert {len(row) for row in link} == {2}
            assert len(naive.subtours(link)) == 1
            saved = sum(matrix[x][y] for x, y in a) - sum(matrix[x][y] for x, y in edges)
            assert store[place + breed.GAIN] == saved > 0
            assert store[place + breed.DISTANCE] == len(edges - b) - len(a - b)
            replaced = [edges if i == pair else own for i, own in enumerate(everyone)]
            change = naive.edge_entropy(replaced) - entropy
            assert _entropy_change(colony.census, store, place) == pytest.approx(change, abs=1e-9)
    assert seen


def _one_child(r, w, parent, plan, out):
    """The intermediate solution and the child of tours 0 and 1, with the undo after them."""
    kind, number, key = plan
    differing, _ = find_differences(r.population, 0, 1, w.cycles)
    cycles = ab_cycles(w, key, differing, differing)
    prepare_blocks(w, cycles, r.population.link[1], parent.order)
    segments = child.apply_e_set(r.space, w, parent, e_set(w, key, kind, cycles, number % cycles))
    count = child.find_subtours(w.child, parent.order, segments)
    for subtour in range(count):
        out[2, subtour, 0] = w.child.sizes[subtour]
    breed._copy(w.child.link, out[0])
    added = child.merge_subtours(r.space, r.near, w.child, parent, segments, child.NO_LIMIT)
    breed._copy(w.child.link, out[1])
    child.undo(w.child, parent, r.stores[0], -1)
    return cycles, count, added


_one_child = kernel(_one_child, cached=False)


def join_costs(matrix, link, near, inside):
    """Every join of step 5-3, with whether its edge to the neighbour is its shorter new one."""
    for a in inside:
        for c in set(near[a][:10]) - set(inside):
            for b, d in itertools.product(link[a], link[c]):
                cost = matrix[a][c] + matrix[b][d] - matrix[a][b] - matrix[c][d]
                yield cost, matrix[a][c] <= matrix[b][d]


@pytest.mark.parametrize("kind", range(len(E_SETS)), ids=E_SETS)
def test_segments_agree_with_a_plain_walk_and_undo_restores_the_parent(kind):
    problem = instances.tsp(N)
    colony, matrix, joins = new_colony(problem), naive.core_matrix(problem), 0
    (a, b, *_), w, people = population_edges(colony), colony.breeders[0], colony.people
    order = np.array(naive.subtours(people.link[0, :N])[0], np.int32)
    parent = child.Parent(people.link[0], people.span[0], order, np.argsort(order).astype(np.int32))
    w.child.link[:], w.child.span[:] = parent.link[:N], parent.span
    for number in range(40):
        out = np.zeros((3, N, 2), np.int32)
        cycles, count, added = _one_child(colony.round, w, parent, (kind, number, (number, 7)), out)
        loops = [
            w.cycles.cities[i:j].tolist()
            for i, j in itertools.pairwise(w.cycles.first[: cycles + 1])
        ]
        traced = [[tuple(sorted(edge)) for edge in itertools.pairwise(c + c[:1])] for c in loops]
        assert sorted(edge for loop in traced for edge in loop[::2]) == sorted(a - b)
        assert sorted(edge for loop in traced for edge in loop[1::2]) == sorted(b - a)

        plain = sorted(naive.subtours(out[0]), key=len)
        assert sorted(out[2, :count, 0]) == [len(subtour) for subtour in plain]
        assert len(naive.subtours(out[1])) == 1
        before, after = (sum(matrix[x][y] for x, y in naive.edges_of(link)) for link in out[:2])
        assert after - before == added
        if count == 2 and len(plain[0]) < len(plain[1]):
            costs = list(join_costs(matrix, out[0], colony.near.city.tolist(), plain[0]))
            assert min(costs)[0] <= added <= min(cost for cost, shorter in costs if shorter)
            joins += 1
        assert np.array_equal(w.child.link, parent.link[:N])
        assert np.array_equal(w.child.span, parent.span)
    assert joins


@pytest.mark.parametrize("rule", ["greedy", "ldl", "entropy"])
def test_selection_takes_the_best_child_by_its_equation(rule):
    problem = instances.tsp(N)
    colony, matrix = new_colony(problem), naive.core_matrix(problem)
    breed.breed(colony.round, colony.breeders[0], (0, SIZE, 1, 0, 12, -1))
    for pair in range(SIZE - 1):
        everyone = population_edges(colony)
        a, b, scores = everyone[pair], everyone[pair + 1], [(0, everyone[pair])]
        for _, edges in children_of(colony, pair):
            after = naive.edge_entropy([*everyone[:pair], edges, *everyone[pair + 1 :]])
            losses = {
                "ldl": len(a - b) - len(edges - b),
                "entropy": naive.edge_entropy(everyone) - after,
            }
            saved = sum(matrix[x][y] for x, y in a) - sum(matrix[x][y] for x, y in edges)
            scores.append((saved / max(losses.get(rule, 1), 1e-9), edges))
        selection.select(
            colony.round, colony.census, pair, pair + 1, ["greedy", "ldl", "entropy"].index(rule)
        )
        assert population_edges(colony)[pair] == max(scores, key=lambda score: score[0])[1]
    assert colony.entropy == pytest.approx(naive.edge_entropy(population_edges(colony)))


@pytest.mark.parametrize("strategy", ["block2", "local", "global"])
def test_the_result_does_not_depend_on_the_threads(strategy):
    problem, method = instances.tsp(300), kopt.EAX(population=16, strategy=strategy)
    one, three = (kopt.solve(problem, method, seed=4, threads=threads) for threads in (1, 3))
    assert one.solution.tolist() == three.solution.tolist()
    bred = [[r[1:] for r in result.history if r.generation is not None] for result in (one, three)]
    assert bred[0] == bred[1]
    (_, first, first_mean, first_entropy), (cost, last, mean, entropy) = bred[0][0], bred[0][-1]
    assert (first, last, cost) == (0, len(bred[0]) - 1, one.cost)
    assert cost <= mean < first_mean
    assert entropy < first_entropy


def test_subtours_that_hold_all_their_neighbours_are_merged_well():
    corners = np.array([[0, 0], [0, 9], [9, 9], [9, 0], [5, 12]]) * 1000
    problem = kopt.TSP(np.repeat(corners, 25, axis=0), metric="EUC_2D")
    wanted = kopt.solve(kopt.TSP(corners, metric="EUC_2D")).cost
    assert kopt.solve(problem, kopt.EAX(population=30, strategy="local"), seed=0).cost == wanted
