import pytest

from tagsim import TagsimError
from tagsim.tabular.sheets import read_table

ROWS = [{"tag_type": "Bjørn", "id": "007"}, {"tag_type": "NA", "id": "3E5"}]


@pytest.mark.parametrize(
    "saved",
    [
        "tag_type,id\nBjørn,007\nNA,3E5".encode(),
        "Tag Type;ID\r\n\r\nBjørn;007\r\n;\r\nNA;3E5\r\n".encode("utf-8-sig"),
        "Tags of 2027\t\n tag-type \tid\t\nBjørn\t007\t\nNA\t3E5\t\n".encode("utf-16"),
        '# A note, with a comma\nsep=,\n"tag_type","id"\n"Bjørn", "007"\nNA,3E5\n'.encode(),
    ],
    ids=["plain", "semicolons", "title and tabs", "comments and quotes"],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "t.csv").write_bytes(saved)
    assert read_table(tmp_path / "t.csv").rows == ROWS


def test_a_guessed_code_page_is_announced(tmp_path):
    (tmp_path / "t.csv").write_bytes("tag_type,id\nBjørn,007\nNA,3E5".encode("cp1252"))
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read_table(tmp_path / "t.csv").rows == ROWS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a;b\n1,5;2\n3;1.250\n", "line 3: .* may mark thousands"),
        ("a,b\n1,2\n1,2\n1,2,3\n", "line 4: this row has 3 cells"),
        ("a,A\n1,2\n", "line 1: the header names a twice"),
    ],
)
def test_faults_are_located(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(TagsimError, match=message):
        read_table(tmp_path / "t.csv")
