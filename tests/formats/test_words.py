"""Numbers between white space."""

import pytest

import kopt_gpu as kopt
from kopt_gpu.tables import words


@pytest.fixture(autouse=True)
def _small_pieces(monkeypatch):
    monkeypatch.setattr(words, "_PIECE_CHARACTERS", 4)


def test_no_number_is_cut_between_pieces():
    assert words.numbers("1 22 333333\n4444 5.5 6").tolist() == [1, 22, 333333, 4444, 5.5, 6]


@pytest.mark.parametrize("word", ["x", "nan", "-inf", "1_0"])
def test_a_bad_word_in_a_later_piece_is_named_with_its_line(word):
    with pytest.raises(kopt.InputError, match=f"line 13: '{word}' is not a number"):
        words.numbers(f"1 2 3\n\n4 5 6\n7 {word}\n8", first_line=10)
