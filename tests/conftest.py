"""Which tests run, and in which order."""

import sys
from importlib.util import find_spec

import pytest

# OR-Tools has no build for Python 3.15 yet. On earlier ones its tests must run.
LACKS_CP = sys.version_info >= (3, 15) and not find_spec("ortools")
collect_ignore = ["metals/test_cp.py"] if LACKS_CP else []


def pytest_collection_modifyitems(items):
    for item in items:
        if LACKS_CP and item.name.endswith("[cp]"):
            item.add_marker(pytest.mark.skip("OR-Tools is not installed"))
    # The manual's examples take longest, so they run first, and two workers end at about the same time.
    items.sort(key=lambda item: item.path.name != "test_docs.py")
