"""`--slow` adds the tests that take minutes: the planted faults, the recipes and the long runs of the sampler."""

import gc


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="Also run the tests that are marked slow.")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


def pytest_collection_finish():
    """The libraries' millions of objects need not be searched for garbage again, here or in each forked worker."""
    gc.freeze()
