import pytest


@pytest.fixture
def file(tmp_path):
    def write(*parts, encoding="utf-8"):
        """Each part is a line, or several."""
        lines = [line for part in parts for line in ([part] if isinstance(part, str) else part)]
        (tmp_path / "data.csv").write_bytes("\n".join(lines).encode(encoding))
        return tmp_path / "data.csv"

    return write
