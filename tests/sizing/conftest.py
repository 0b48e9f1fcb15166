import pytest

from tankwise.inputs.errors import InputError
from tankwise.sizing import size_file
from tests.support.editing import edited


@pytest.fixture
def size(tmp_path):
    """The worksheet of an example file, with changes."""
    return lambda example, changes=None: size_file(edited(tmp_path, f"sizing/{example}", changes))


@pytest.fixture
def refusal(size):
    """The one problem that an example has after these changes."""

    def problem(example, changes):
        with pytest.raises(InputError) as error:
            size(example, changes)
        (found,) = error.value.problems
        return found

    return problem
