"""The pages on the methods and the Python API say what the code does."""

import re
from pathlib import Path

import pytest

from pdesm_ros import Status

DOCS = Path(__file__).resolve().parents[2] / "docs"


@pytest.mark.parametrize("page", ["python-api.md", "methods.md"])
def test_the_examples_print_what_their_comments_say(page, capsys):
    text = (DOCS / page).read_text(encoding="utf-8")
    program = "".join(re.findall(r"```python\n(.*?)```", text, flags=re.DOTALL))
    promised = re.findall(r"print\(.*\)  # (.*)", program)
    exec(program, {})
    assert promised
    assert capsys.readouterr().out.splitlines() == promised


def test_every_status_is_explained():
    text = (DOCS / "methods.md").read_text(encoding="utf-8")
    assert [status for status in Status if f"| `{status}` |" not in text] == []
