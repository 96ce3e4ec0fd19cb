"""What the headers of a table of pairs call its origins, its destinations and its values."""

import itertools
import re

from kopt_gpu.tables import headers
from kopt_gpu.tables.cells import Row, key

_ORIGINS = {"from", "origin", "orig", "source", "src", "start", "input", "in"}
_ORIGINS |= {"tail", "parent", "sender"}
_DESTINATIONS = {"to", "destination", "dest", "dst", "target", "tgt", "trg", "end", "near"}
_DESTINATIONS |= {"head", "child", "receiver", "recipient"}
# Words that say only how a place is identified, as in "origin_id" and "From City".
_IDS = {"id", "fid", "oid", "object", "index", "no", "code", "key"}
_PLACES = {*headers.NAMES, "node", "vertex", "point", "zone", "station", "room", "item"}
_PLACES |= {"department"}
_DATES = {"year", "month", "week", "day", "date", "timestamp", "at"}
_MEASURES = {
    *("distance", "dist", "length", "km", "kilometers", "kilometres", "meters", "metres", "miles"),
    *("time", "duration", "hours", "minutes", "min", "seconds"),
    *("cost", "weight", "value", "flow", "trips"),
}
WEIGHTS = (
    "weight",
    "weights",
    "w",
    "value",
    "count",
    "strength",
    "score",
)  # of a graph's edges, best first
# One word may have two endings, as in protein1 and protein2, or in "Gene A" and "Gene B".
_ENDINGS = (("1", "2"), ("a", "b"), ("g", "h"))
_MOST_ENDS = 20  # columns that are tried for each end
_LEAST_STEM = 2  # letters; v1 and v2 are nodes
# Where a word begins inside another, as in OriginName, InputID and TARGETID.
_JOINT = re.compile(
    r"(?<=[a-z])(?=[A-Z])|(?i:(?<=[a-z]{3})(?=(?:id|name)$)|(?<=to)(?=id$)|(?=node|vertex))"
)
_WORD = re.compile(r"[^\W_]+")


def end_columns(header: Row) -> list[int]:
    """The columns of the origins and of the destinations, or none. Names go before ids."""
    words = [_words_of(title) for title in header]
    origins = [column for column, own in enumerate(words) if own & _ORIGINS]
    destinations = [column for column, own in enumerate(words) if own & _DESTINATIONS]
    fitting = [
        [origin, destination]
        for origin, destination in itertools.product(
            origins[:_MOST_ENDS], destinations[:_MOST_ENDS]
        )
        if origin != destination
        and _name_places(words[origin] - _ORIGINS, words[destination] - _DESTINATIONS)
    ]

    def rank(ends: list[int]) -> tuple[bool, int]:
        is_usual = all(names_an_end(header[end]) for end in ends)
        return is_usual, sum("name" in words[end] for end in ends)

    return max(fitting, key=rank, default=[])


def _name_places(after_origin: set[str], after_destination: set[str]) -> bool:
    """Any suffix that both have will do, unless they are the ends of a time or along an axis."""
    if after_origin | after_destination <= _IDS | _PLACES:
        return True
    return after_origin == after_destination and not after_origin & (
        _MEASURES | _DATES | headers.AXES
    )


def names_an_end(title: str) -> bool:
    words = _words_of(title)
    ends = _ORIGINS | _DESTINATIONS
    return bool(words & ends) and words - ends <= _IDS | _PLACES


def mentions_an_end(title: str) -> bool:
    return bool(_words_of(title) & (_ORIGINS | _DESTINATIONS))


def shared_stem(row: Row) -> str | None:
    """The "protein" of a row that begins with protein1 and protein2."""
    if len(row) < 2:
        return None
    first, second = map(key, row[:2])
    stem = first[:-1]
    is_word = len(stem) >= _LEAST_STEM and stem[0].isalpha()
    if is_word and second[:-1] == stem and (first[-1], second[-1]) in _ENDINGS:
        return stem
    return None


def is_measure(title: str) -> bool:
    return bool(_words_of(title) & _MEASURES)


def is_date(title: str) -> bool:
    return bool(_words_of(title) & _DATES) and not is_measure(title)


def identifies(title: str) -> bool:
    """Whether its numbers would name something, and not measure it."""
    return bool(_words_of(title) & {*_IDS, *_PLACES, "rank", "row"}) and not is_measure(title)


def is_axis(title: str) -> bool:
    return bool(_words_of(title) & headers.AXES) and not is_measure(title)


def _words_of(cell: str) -> set[str]:
    return set(_WORD.findall(key(_JOINT.sub(" ", cell))))
