"""The manual's examples take longest, so they run first, and two workers end at about the same time."""


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name != "test_docs.py")
