"""The Python in the documentation runs, and prints what its comments say."""

import re

import pytest
from harness import REPOSITORY, finish, start_python


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_examples_of_a_page_run_in_order(alpha, page):
    source = "\n".join(re.findall(r"```python\n(.*?)```", (REPOSITORY / page).read_text(), re.DOTALL))
    expected = "".join(f"{line}\n" for line in re.findall(r"# prints (.*)", source))
    assert expected
    assert finish(start_python(source.replace("127.0.0.1", alpha.address))) == (0, expected, "")
