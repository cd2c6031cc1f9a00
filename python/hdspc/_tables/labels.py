"""What the label of a row says: whether it looks like the other ids, or names a statistic."""

import re
import string
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

EDGE = 16  # the most rows of limits or summaries at either end of a table

# Words that name such a row on their own. Others do so only where ids look different.
_SURE = {
    "limit": """
        usl lsl ucl lcl uwl lwl utl ltl spec specs specification limit limits lim hilim lolim
        hilimit lolimit target nominal tolerance setpoint unit units
        ogw ugw osg usg oeg ueg otg utg soll sollwert grenze grenzwert obergrenze untergrenze
        toleranz nennwert zielwert einheit cible limite consigne unite objetivo unidad alvo
        obiettivo предел допуск номинал""",
    "summary": """
        total totals subtotal sum average avg mean median min max minimum maximum range std stddev
        stdev sigma deviation variance count cpk ppk summary statistics
        mittelwert durchschnitt summe gesamt anzahl standardabweichung moyenne somme ecart promedio
        suma totale среднее итого сумма мин макс""",
    "marker": "end eof",
}
_WEAK = {
    "limit": """
        upper lower high low hi lo ul ll cl nom tol lss lsi lse lie lsc lic lcs lci ziel obere
        untere superior inferior superieure inferieure верхнии нижнии цель""",
    "summary": "n sd var cp pp cv rsd ave media",
    "marker": "begin start data",
}
_FILLERS = "lot grand of value values control dev standard warning alarm test line type de x s"
_UNSPACED = {
    "limit": re.compile("上限|下限|目[標标]|[規规]格|[単单單]位|상한|하한|목표|규격|단위"),
    "summary": re.compile(
        "平均|最大|最小|[合小總总][計计]|[標标][準准]偏?差|평균|최대|최소|합계|표준편차"
    ),
}
_KIND_OF = {
    sure: {word: kind for kind, words in table.items() for word in words.split()}
    for sure, table in ((True, _SURE), (False, _WEAK))
}
_KNOWN = {*_KIND_OF[True], *_KIND_OF[False], *_FILLERS.split()}
_WORD = re.compile(r"[^\W\d_]+")
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_MASK = str.maketrans(string.digits + string.ascii_letters, "9" * 10 + "a" * 52)
_DIGITS = re.compile(r"\d+")
PERCENTILE = re.compile(r"Q[13]|P(?:0?[15]|10|25|50|75|9[059])", re.I)
_NUMBER_OR_TIME = re.compile(r"[-+]?[.,]?9[-+9.,:/ ]*(?:a[-+]?9+)?")


class Look(NamedTuple):
    """What ids of one kind have in common: W7 and LOT12-03 look alike, and unlike "End of lot"."""

    digits: bool
    letters: bool
    words: int
    signed: bool


def masks(cells: Sequence[str]) -> list[str]:
    """The cells with 9 for each digit and "a" for each letter, so that few of them differ."""
    masked = "\0".join(cells).translate(_MASK).split("\0")
    return masked if len(masked) == len(cells) else [cell.translate(_MASK) for cell in cells]


def stem(cell: str) -> str:
    """What the ids of one series, such as W9 and W10, share."""
    return _DIGITS.sub("9", cell.strip())


def look(cell: str) -> Look:
    return look_of_mask(cell.translate(_MASK))


@lru_cache(1024)
def look_of_mask(mask: str) -> Look:
    mask = mask.strip()
    if _NUMBER_OR_TIME.fullmatch(mask):
        return NUMBER
    signed = bool(mask) and not (mask[0].isalnum() and mask[-1] not in "%:")
    digits, letters = any(map(str.isdigit, mask)), any(map(str.isalpha, mask))
    return Look(digits, letters, len(mask.split()), signed)


NUMBER = Look(True, False, 1, False)


@lru_cache(1024)
def meaning(label: str, weak: bool = False) -> str | None:
    """The kind of row that a label such as "Upper limit" or "StdDev" names, if any."""
    for kind, pattern in _UNSPACED.items():
        if pattern.search(label):
            return kind
    plain = unicodedata.normalize("NFKD", _HUMP.sub(" ", label).casefold())
    words = _WORD.findall("".join(sign for sign in plain if not unicodedata.combining(sign)))
    if not _KNOWN.issuperset(words):
        return None
    # The letters of a scribe such as 12N4 mean nothing.
    weak = weak and not (label.isalnum() and look(label).digits)
    tables = [_KIND_OF[True], _KIND_OF[False]][: 1 + weak]
    return next((table[word] for table in tables for word in words if word in table), None)


class Series:
    """The stem that most ids of a column share, if they do. It tells "3SIGMA" from "W01"."""

    def __init__(self, column: Sequence[str]) -> None:
        numbered = [cell.strip() for cell in column if look(cell).digits]
        [(self.stem, n)] = Counter(map(stem, numbered)).most_common(1) or [("", 0)]
        own = [cell for cell in numbered if stem(cell) == self.stem]
        self._masks = set(masks(own)) if n >= 3 and 3 * n >= 2 * len(numbered) else set()

    def excludes(self, cell: str) -> bool:
        """The next lot may have other letters, but has them in the same places."""
        if not self._masks or stem(cell) == self.stem or not look(cell).letters:
            return False
        return masks([cell.strip()])[0] not in self._masks or bool(PERCENTILE.fullmatch(cell))


def usual_looks(column: Sequence[str]) -> set[Look]:
    """The looks of the ids in the first rows of a column, some of which may not be data.

    Ids with digits set the standard even as a minority, if the other labels are at the ends.
    """
    looks = list(map(look, column))
    numbered = [i for i, seen in enumerate(looks) if seen.digits and not seen.signed]
    repeats = Counter(column)
    pool = [
        seen
        for cell, seen in zip(column, looks, strict=True)
        if seen.digits or not meaning(cell) or (repeats[cell] > 1 and not numbered)
    ]
    if len(numbered) >= min(2, len(pool)) > 0 and numbered:
        first, last = numbered[0], numbered[-1]
        if max(first, len(looks) - last) <= EDGE + 1 and 3 * len(numbered) >= 2 * (last - first):
            pool = [looks[i] for i in numbered]
    counts = Counter(pool)
    most = max(counts.values(), default=0)
    return {seen for seen, n in counts.items() if n == most or (n > 2 and 3 * n > most)}
