"""Text becomes integers and weights, with no guess where a number can be read in two ways."""

import contextlib
import re
from collections.abc import Callable, Iterable
from typing import Literal

import pyarrow as pa
import pyarrow.compute as pc

Decimal = Literal["point", "comma", "presumed point", "unknown"]
"""Under a presumed point 1.500 is 1.5, but 1,500 is in doubt. Under an unknown mark both are."""

MAX_LENGTH = 400

_GROUPS = "[ \xa0\u202f']"
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_POINT = re.compile(
    rf"[+-]?(?:\d+(?:\.\d*)?|\.\d+|[1-9]\d{{0,2}}(?:(?:,|{_GROUPS})\d{{3}})+(?:\.\d*)?){_EXPONENT}"
)
_SWAP_MARKS = str.maketrans(",.", ".,")
_SIGN, _CODE = "[A-Z]{0,3}[$¢£¤¥฿₠-₿元円%]", "(?:[A-Z]{3,4}|kr|zł|Kč)"
_CURRENCY = f"^([+-]?)(?:{_SIGN}{_GROUPS}*|{_CODE}{_GROUPS}+)|(?:{_GROUPS}*{_SIGN}|{_GROUPS}+{_CODE})$"
"""Before or after an amount, as in `-$5`, `R$ 5`, `5 EUR` and `5%`. Python and Arrow read it alike."""
FIGURES = rf"\d(?:{_GROUPS}?[\d.,])*"


def parse(text: str, decimal: str) -> float | None:
    """The value, or None if it is no number or is in doubt."""
    if decimal == "unknown" or (decimal == "presumed point" and "," in text):
        readings = {parse(text, "point"), parse(text, "comma")} - {None}
        return readings.pop() if len(readings) == 1 else None
    if decimal == "comma":
        text = text.translate(_SWAP_MARKS)
    return float(re.sub(f",|{_GROUPS}", "", text)) if _POINT.fullmatch(text) else None


def is_number(text: str) -> bool:
    if len(text) > MAX_LENGTH:
        return False
    return bool(_POINT.fullmatch(text) or _POINT.fullmatch(text.translate(_SWAP_MARKS)))


def without_currency(text: str) -> str:
    return re.sub(_CURRENCY, r"\1", text, count=1)


def is_amount(text: str) -> bool:
    return is_number(without_currency(text))


def currencies_of(texts: Iterable[str]) -> set[str]:
    found = (re.search(_CURRENCY, text) for text in texts if is_amount(text))
    return {re.sub(f"[+-]|{_GROUPS}", "", each[0]) for each in found if each}


def split_currencies(texts: pa.Array) -> tuple[pa.Array, set[str]]:
    """The bare amounts, and their currencies. Most columns have none, as their bytes show at once."""
    if not bytes(texts.buffers()[2] or b"").translate(None, b"0123456789.,+-e"):
        return texts, set()
    amounts = pc.replace_substring_regex(texts, _CURRENCY, r"\1", max_replacements=1)
    forms = pc.replace_substring_regex(texts, FIGURES, "0").drop_null().unique()
    return amounts, currencies_of(forms.to_pylist())


def is_integer(text: str) -> bool:
    return bool(re.fullmatch(r"-?[0-9]+", text))


def decimal_mark(
    values: Iterable[str], delimiter: str, of_table: Callable[[], Decimal] | None = None
) -> Decimal:
    """The mark that a sample proves. Without proof, a point is presumed unless something casts doubt.

    The mark that the whole table proves settles a doubt, if it is the usual one with that delimiter.
    """
    written = {value for value in values if "." in value or "," in value}
    marked = set(map(without_currency, written))
    readable = {(parse(value, "point") is not None, parse(value, "comma") is not None) for value in marked}
    point, comma = (True, False) in readable, (False, True) in readable
    if point != comma:
        return "point" if point else "comma"
    is_money = marked != {value.rstrip("% ") for value in written}  # which seldom has three decimals
    others = of_table() if of_table and marked else None
    if delimiter != ";" and not is_money and "," not in "".join(marked) and others != "comma":
        return "presumed point"
    return others if others == ("comma" if delimiter == ";" else "point") else "unknown"


def parse_all(texts: pa.Array, decimal: str) -> pa.Array:
    """Doubles, with null for what is no number."""
    if decimal.endswith("point") or not pc.any(pc.match_substring(texts, ".")).as_py():
        plain = pc.replace_substring(texts, ",", ".") if decimal == "comma" else texts
        if (values := _cast(plain, pa.float64())) is not None:
            return values
    distinct = pc.dictionary_encode(texts)
    parsed = pa.array([parse(text, decimal) for text in distinct.dictionary.to_pylist()], pa.float64())
    return parsed.take(distinct.indices)


def plain_integers(texts: pa.Array) -> pa.Array | None:
    """The 64-bit integers that print as exactly these texts, or None if there is one like 007, +7 or 0x7."""
    if (values := _cast(texts, pa.int64())) is None:
        return None
    unusual = pc.less(texts, "1")  # signs and zeros sort before the other digits
    same = pc.equal(values.filter(unusual).cast(pa.string()), texts.filter(unusual))
    return values if pc.all(same, min_count=0).as_py() else None


def _cast(texts: pa.Array, to: pa.DataType) -> pa.Array | None:
    with contextlib.suppress(pa.ArrowInvalid):
        texts[:100].cast(to)  # a cast that fails in every row is slow
        return texts.cast(to)
    return None
