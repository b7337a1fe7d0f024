import pytest

import labelled_demog as ld


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (tmp_path / "m.csv").write_text(text, "utf-8")
        return ld.read(tmp_path / "m.csv", **options)

    return from_text
