"""`match` and `check_match`."""

from kopt_gpu.driver.arguments import Placement, Rules, Seed
from kopt_gpu.engines.devices import thread_count
from kopt_gpu.matching.graph_inputs import GraphInput, Reading
from kopt_gpu.matching.pairs import PairsInput, SimilarityInput
from kopt_gpu.matching.problem import MatchProblem
from kopt_gpu.matching.result import Matching
from kopt_gpu.matching.types import TypesInput
from kopt_gpu.methods import Method
from kopt_gpu.problems import Core
from kopt_gpu.tables.arguments import Hints
from kopt_gpu.tables.edges import DEFAULT_WEIGHT


def match(
    g: GraphInput,
    h: GraphInput,
    fixed: PairsInput | None = None,
    similarity: SimilarityInput | None = None,
    time_limit: float | None = None,
    seed: Seed = None,
    *,
    types: TypesInput | None = None,
    initial: PairsInput | None = None,
    directed: bool | None = None,
    weight: str | None = DEFAULT_WEIGHT,
    method: str | Method[Core] = "auto",
    backend: str = "auto",
    threads: int | None = None,
    progress: bool = False,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    spelling: str | None = None,
) -> Matching:
    """Pair the nodes of two graphs, so that as many edges of one as possible land on the other's.

    Each node of the smaller graph gets a partner of its own. The score that is maximised is ::

        sum of (weight in g) * (weight in h) over the shared edges
        + sum of similarity[node, partner] over the pairs

    An undirected edge counts once, so a similarity of 1 is worth one shared edge of weight 1.

    Parameters
    ----------
    g, h : graph
        Each is a NetworkX graph; a square adjacency matrix, sparse or dense, whose nodes are
        0, 1, ...; a sequence of edges ``(node, node)`` or ``(node, node, weight)``; or the path
        of an edge list or a Matrix Market file. Either may be the larger.
    fixed : mapping, sequence of pairs or path, optional
        ``{node of g: node of h}`` for the pairs that are known. An integer is a node's name.
    similarity : matrix, mapping or path, optional
        What each pair adds to the score: ``{(node of g, node of h): value}``, a table with those
        three columns, or a matrix with a row for each node of g and a column for each node of h.
        A pair that is left out adds 0.
    time_limit : float, optional
        Stop after so many seconds. Reading the graphs and compiling do not count.
    seed : int or numpy.random.Generator, optional
        The source of all random numbers. Without it, one is drawn and reported.
    types : pair, optional
        ``(of g, of h)``, so that only nodes of equal types are paired. Each is ``{node: type}``, a
        sequence in the order of the nodes, or the path of a table of nodes and their types. Where
        a type has more nodes in one graph, the extra ones stay unmatched.
    initial : mapping, sequence of pairs or path, optional
        Pairs to start from, which may change. They may leave nodes out, and give way to `fixed`.
        The result is never worse than a whole matching that is given.
    directed : bool, optional
        By default a list of edges is undirected, a matrix is directed unless it is symmetric, and
        a NetworkX graph is what it says. True makes lists and matrices directed. False ignores
        all directions.
    weight : str or None, default "weight"
        The edge attribute, or the column of a file, that holds the weights. With None, every edge
        weighs 1. A graph that has numbers only under another name is refused.
    method, backend, threads, progress : optional
        As for `solve`, on a QAP.
    encoding, separator, decimal, header, spelling : optional
        For files that leave these in doubt, as for `read`.

    Returns
    -------
    Matching
        The pairs in your names, the count of shared edges, the score, and why the search stopped.

    Raises
    ------
    InputError
        If a graph or a file is bad or too large, a name is no node, a node has two known
        partners or no type, or a given pair's types differ.
    Interrupted
        After Ctrl-C. Its ``result`` is the best `Matching` so far.

    See Also
    --------
    check_match : What a given or saved matching achieves.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> g = [("ann", "bob"), ("bob", "eve")]
    >>> h = [(3, 1), (1, 2), (4, 2)]
    >>> found = kopt.match(g, h, directed=True)
    >>> found.mapping, found.shared_edges, found.optimal
    ({'ann': 3, 'bob': 1, 'eve': 2}, 2, True)
    """
    rules = Rules(time_limit=time_limit, progress=progress)
    placement = Placement(backend=backend, threads=thread_count(threads))
    hints = Hints(encoding, separator, decimal, directed=directed, header=header, spelling=spelling)
    reading = Reading.of(weight, hints)
    problem = MatchProblem.of(g, h, fixed, similarity, reading, types)
    return problem.search(method, rules, placement, seed, initial)


def check_match(
    g: GraphInput,
    h: GraphInput,
    mapping: PairsInput,
    fixed: PairsInput | None = None,
    similarity: SimilarityInput | None = None,
    *,
    types: TypesInput | None = None,
    directed: bool | None = None,
    weight: str | None = DEFAULT_WEIGHT,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    spelling: str | None = None,
) -> Matching:
    """Check a matching against its two graphs, and recompute what it achieves.

    Parameters
    ----------
    g, h : graph
        As for `match`.
    mapping : mapping, sequence of pairs or path
        ``{node of g: node of h}``, or a table such as `Matching.save` writes. It may leave nodes
        without a partner.
    fixed : mapping, sequence of pairs or path, optional
        Pairs that the matching must have.
    similarity, types, directed, weight, encoding, separator, decimal, header, spelling : optional
        As for `match`.

    Returns
    -------
    Matching
        The pairs as the graphs name their nodes, with the shared edges and the score.

    Raises
    ------
    InputError
        If a graph or a file is bad, a name is no node, a node has two partners, a pair's types
        differ, or a known pair is missing.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> g = [("ann", "bob"), ("bob", "eve")]
    >>> h = [(1, 2), (2, 3)]
    >>> kopt.check_match(g, h, {"ann": 2, "bob": 1, "eve": 3}).shared_edges
    1
    >>> kopt.match(g, h).save("pairs.csv")
    >>> kopt.check_match(g, h, "pairs.csv").shared_edges
    2
    """
    hints = Hints(encoding, separator, decimal, directed=directed, header=header, spelling=spelling)
    reading = Reading.of(weight, hints)
    return MatchProblem.of(g, h, fixed, similarity, reading, types).check(mapping)
