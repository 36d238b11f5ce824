import pytest
from hypothesis import given
from hypothesis import strategies as st

from fmjax import shell


@pytest.mark.parametrize(
    ("word", "typed"),
    [
        (r"out=C:\plans\Zürich", r"out=C:\plans\Zürich"),
        ("lock=['A1','A2']", "\"lock=['A1','A2']\""),
        ("out=R&D plans\\", '"out=R&D plans\\\\"'),
        ('name=a"b', '"name=a""b"'),
    ],
)
def test_windows_gets_double_quotes(word, typed, monkeypatch):
    monkeypatch.setattr(shell, "ON_WINDOWS", True)
    assert shell.join_command(["fmjax", word]) == f"fmjax {typed}"


@pytest.mark.parametrize("on_windows", [False, True])
@given(words=st.lists(st.text("a= \\\"'&é")))
def test_a_joined_command_splits_into_its_words(on_windows, words):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shell, "ON_WINDOWS", on_windows)
        assert shell.split_command(shell.join_command(words)) == words
