import pytest


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "upload"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def typed(saved):
    """Saves a file whose lines are written on one, with " / " between them."""
    return lambda text: saved(text.replace(" / ", "\n") + "\n")
