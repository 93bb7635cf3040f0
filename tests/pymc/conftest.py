import pytest


@pytest.fixture
def uncompiled():
    """Run graphs in Python. They are tiny, so that is far quicker than compiling them."""
    import pytensor

    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield
