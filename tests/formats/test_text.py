"""Encodings, line endings and compression, under every text format."""

import gzip

import pytest
from sample_files import SAMPLES, STOPS, facts, read

SAVINGS = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "empty lines": lambda text: "\n" + text.replace("\n", " \n\n"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("way", SAVINGS)
def test_a_file_as_people_save_it_equals_the_clean_one(name, way):
    saved = SAVINGS[way](SAMPLES[name])
    assert facts(read(name, saved)) == facts(read(name, SAMPLES[name]))


def test_a_legacy_code_page_is_detected_or_named():
    assert read("s.csv", STOPS.encode("cp1252")).labels[0] == "Zürich"
    assert read("s.csv", "name,x,y\n東京,1,2\n".encode("cp932"), encoding="cp932").labels == (
        "東京",
    )
