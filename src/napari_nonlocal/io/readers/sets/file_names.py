"""What the names of a set's files say of time, depth, channel and site."""

import re
from collections.abc import Sequence
from typing import Any

COUNTER = "counter"  # the numbers that a name does not label

_WORDS = {
    "T": "t tp time timepoint frame sk",
    "Z": "z zstep slice plane",
    "C": "c ch chan channel w wave",
    "site": "s site pos position xy field fov tile scene series f p m",
    "cycle": "cycle",
}
_KEYS = {word: key for key, words in _WORDS.items() for word in words.split()}
_TAG = re.compile(
    rf"(?<![a-z])({'|'.join(sorted(_KEYS, key=len, reverse=True))})[ _-]?(\d+)", re.IGNORECASE
)
_NUMBER = re.compile(r"\d+")
# Makers' habits that would mislead, and what they mean.
_REWRITES: tuple[tuple[re.Pattern[str], Any], ...] = (
    (re.compile(r"[0-9A-F]{8}(-[0-9A-F]{4}){3}-[0-9A-F]{12}", re.IGNORECASE), ""),
    (re.compile(r"_([A-P]\d\d)(?=_[sw]\d|_T\d{4}F\d)"), r"_well\1"),  # ImageXpress, Yokogawa
    (  # ThorImage: the channel, the tile's column and row, the slice and the time point
        re.compile(r"Chan([A-D])_(\d+)_(\d+)_(\d+)_(\d+)$"),
        lambda found: "c{}_tile{}_tile{}_z{}_t{}".format(ord(found[1]), *found.groups()[1:]),
    ),
    (re.compile(r"r(\d+)c(\d+)(f\d+)p(\d+)"), r"well\1x\2_\3_z\4"),  # Opera and Operetta
    (re.compile(r"img_(\d{9})_(.*)_(\d{3})$"), r"\2_t\1_z\3"),  # Micro-Manager 1.4
)
_WELL = re.compile(r"well[ _-]?([A-P]\d+|\d+x\d+)", re.IGNORECASE)
_LIKE_A_WELL = re.compile(r"(?<![A-Za-z0-9])[A-P](?:0[1-9]|1\d|2[0-4])(?![A-Za-z0-9])")
_DOUBTFUL_ALONE = ("f", "p", "m")  # they count frames as often as fields
_MOST_UNDER_ONE_LETTER = 16  # more channels or sites than this, and nothing else, are frames


def places_of(names: Sequence[str]) -> list[dict[str, Any]]:
    """For each name, whatever varies among them. Names without any label only count frames."""
    parsed = [_parsed(name) for name in _with_wells([*map(_rewritten, names)])]
    varying = _varying(parsed)
    labelled = {key for key in varying if isinstance(key, tuple)}
    if not labelled or _only_counts(labelled, varying, parsed):
        return [{COUNTER: (number,)} for number in _counts(names)]
    for extra in (COUNTER, ""):  # such as a clock time, or a channel's dye beside its number
        if len({tuple(one.get(key) for key in varying - {extra}) for one in parsed}) == len(parsed):
            varying -= {extra}
    places = []
    for one in parsed:
        place: dict[str, Any] = {}
        for key in sorted(varying, key=str):
            name = key[0] if isinstance(key, tuple) else key
            if name in ("T", "Z", "C", "site", "cycle"):
                place[name] = (*place.get(name, ()), *one.get(key, ()))
            else:
                place[name] = one.get(key, () if name == COUNTER else "")
        places.append(
            {k: v[0] if k in ("site", "cycle") and len(v) == 1 else v for k, v in place.items()}
        )
    return places


def _rewritten(name: str) -> str:
    for pattern, meaning in _REWRITES:
        name = pattern.sub(meaning, name)
    return name


def _with_wells(names: list[str]) -> list[str]:
    """Label what reads like a well, if its letter says nothing else and other numbers vary too."""
    found = [[*_LIKE_A_WELL.finditer(name)] for name in names]
    for wells in zip(*found, strict=False):
        pairs = [(one.string[: one.start()], one.string[one.start() :]) for one in wells]
        rests = {before + after[3:] for before, after in pairs}
        if len(rests) > 1 and any(one[0][0].lower() not in _KEYS for one in wells):
            return [f"{before}well{after}" for before, after in pairs]
    return names


def _counts(names: Sequence[str]) -> Sequence[int]:
    """Return the names' own numbers if one alone counts up, so that a missing file shows."""
    columns = zip(*([*map(int, _NUMBER.findall(name))] for name in names), strict=False)
    varying = [column for column in columns if len(set(column)) > 1]
    is_counting = len(varying) == 1 and list(varying[0]) == sorted(set(varying[0]))
    return varying[0] if is_counting else range(len(names))


def _varying(parsed: list[dict[Any, Any]]) -> set[Any]:
    keys = {key for one in parsed for key in one}
    return {key for key in keys if len({one.get(key) for one in parsed}) > 1}


def _only_counts(labelled: set[Any], varying: set[Any], parsed: list[dict[Any, Any]]) -> bool:
    key, word = next(iter(labelled))
    if len(varying) > 1 or key in ("T", "Z") or len(word) > 1:
        return False
    return word in _DOUBTFUL_ALONE or len(parsed) > _MOST_UNDER_ONE_LETTER


def _parsed(name: str) -> dict[Any, Any]:
    """Labelled numbers under (key, word), the other numbers, and the words that are left."""
    found: dict[Any, Any] = {("well", "well"): "".join(_WELL.findall(name))}
    name = _WELL.sub("", name)
    for word, number in _TAG.findall(name):  # a folder and its file may both number the time
        key = _KEYS[word.lower()], word.lower()
        found[key] = (*found.get(key, ()), int(number))
    rest = _TAG.sub("", name)
    return found | {
        COUNTER: tuple(map(int, _NUMBER.findall(rest))),
        "": _NUMBER.sub("", rest).strip("_-/ ."),
    }
