from tests.releases.record import RELEASES
from tests.releases.surface import REQUIRES, surface


def test_every_release_is_recorded():
    assert {"128d7d6", "f13ea42"} <= {folder.name for folder in RELEASES}


def test_every_released_name_remains_and_asks_for_nothing_more(release):
    then, now = set((release / "surface.txt").read_text("utf-8").splitlines()), set(surface())
    assert sorted(line for line in then - now if REQUIRES not in line) == []
    callables = {line.partition(" takes ")[0] for line in then}
    demands = (line for line in now - then if REQUIRES in line)
    assert sorted(line for line in demands if line.partition(REQUIRES)[0] in callables) == []
