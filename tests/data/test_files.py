import pytest

from impactzoo.data.errors import DataError
from impactzoo.data.files import atomic_path, check_writable


def test_file_appears_at_the_end_with_normal_permissions(tmp_path):
    path, ordinary = tmp_path / "out.txt", tmp_path / "ordinary.txt"
    ordinary.touch()
    with atomic_path(path) as temporary:
        temporary.write_text("new")
        assert not path.exists()
    assert path.read_text() == "new"
    assert path.stat().st_mode == ordinary.stat().st_mode


@pytest.mark.parametrize(
    ("raised", "seen"), [(KeyboardInterrupt, KeyboardInterrupt), (OSError, DataError)]
)
def test_failure_leaves_only_the_old_file(tmp_path, raised, seen):
    path = tmp_path / "out.txt"
    path.write_text("old")

    def write_half():
        with atomic_path(path) as temporary:
            temporary.write_text("half")
            raise raised

    with pytest.raises(seen):
        write_half()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_unwritable_paths_are_explained(tmp_path):
    with pytest.raises(DataError, match="is a folder"):
        check_writable(tmp_path)
    with pytest.raises(DataError, match="no folder"):
        check_writable(tmp_path / "absent" / "out.txt")
