import pytest

from bayescop._data.reading import read_returns


@pytest.fixture
def save(tmp_path):
    def write(content, name="prices.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(save):
    return lambda content, **options: read_returns(save(content), **options)
