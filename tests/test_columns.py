from collections import Counter

from revmap_cli.dataset import columns


def test_each_column_is_stated_once():
    names = Counter(name for part in columns._PARTS for name in part.COLUMNS)
    assert [name for name, count in names.items() if count > 1] == []
