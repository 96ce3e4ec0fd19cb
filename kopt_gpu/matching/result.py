"""What `match` returns."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from kopt_gpu.formats.files import File, naming
from kopt_gpu.formats.graphs import node_pairs


@dataclass(eq=False, kw_only=True, slots=True)
class Matching:
    """Which node of one graph, g, goes with which node of another, h.

    Attributes
    ----------
    mapping : dict
        ``{node of g: node of h}``, in your names and in the order of g's nodes. A search gives a
        partner to every node of the smaller graph, or with types, of each type's smaller side.
    shared_edges : int
        How many of g's edges land on edges of h. An undirected edge counts once.
    g_edges, h_edges : int
        How many edges each graph has.
    score : int or float
        What is maximised: the product of the two weights of each shared edge, plus the similarity
        of each pair. With neither weights nor similarities, it counts the shared edges.
    seconds : float
        The time of the search, without that of reading and compiling.
    stop_reason : str
        As in `Result`. From `check_match` it is ``checked``.
    seed : int or None
        The seed that was given, or drawn. From `check_match` it is None.
    method, backend : str or None
        What searched, and where. They are None if nothing did.

    Examples
    --------
    >>> import kopt_gpu as kopt
    >>> found = kopt.match([("a", "b")], [("x", "y"), ("y", "z")], fixed={"a": "z"})
    >>> found.mapping, found.shared_edges, found.g_edges, found.h_edges
    ({'a': 'z', 'b': 'y'}, 1, 1, 2)
    """

    mapping: dict[Hashable, Hashable] = field(repr=False)
    shared_edges: int
    g_edges: int
    h_edges: int
    score: int | float
    seconds: float = 0.0
    stop_reason: str = "checked"
    seed: int | None = None
    method: str | None = None
    backend: str | None = None

    @property
    def optimal(self) -> bool:
        """Whether a search has proven that no matching scores more."""
        return self.stop_reason == "optimal"

    def save(self, path: File) -> None:
        """Write the mapping as a CSV table of two columns, which `check_match` reads back.

        A name that a spreadsheet would change, such as 007, is written after an apostrophe. The
        file is replaced atomically.

        Parameters
        ----------
        path : str or path-like
            Where to write it.

        Raises
        ------
        InputError
            If the file cannot be written, its name promises another format, such as .xlsx, or
            two nodes of one graph print alike.

        Examples
        --------
        >>> import kopt_gpu as kopt
        >>> kopt.match([("007", "M")], [(1, 2)], fixed={"M": 1}).save("pairs.csv")
        >>> with open("pairs.csv") as file:
        ...     print(file.read())
        node_of_g,node_of_h
        '007,2
        M,1
        """
        with naming(path) as file:
            target = file  # the errors of writing name the file themselves
        node_pairs.write(target, self.mapping)
