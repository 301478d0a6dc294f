"""Every sentence that a farmer reads, by key and values. A language is one gettext file in this folder."""

import gettext
import io
import math
import string
from collections.abc import Iterable
from datetime import datetime
from enum import StrEnum
from functools import cache
from importlib import resources

from babel import dates, numbers
from babel.messages import mofile, pofile
from msgspec import Struct

ENGLISH = "en"
_FOLDER = resources.files(__name__)


class _Time(Struct, frozen=True):
    iso: str  # with its offset, so that it reads as on the farm's clock


class Phrase(Struct, frozen=True):
    """A key and its values, as they are stored. `tr` makes them."""

    key: str
    values: tuple[tuple[str, "str | int | float | _Time | tuple[Phrase, ...]"], ...] = ()


class Text(StrEnum):
    """English that can be rendered in any language. What a string operation makes of it no longer can.

    It is an enum with no members, since msgspec encodes no other subclass of str, and programs take
    it for a plain one.
    """

    _value_: str
    phrases: tuple[Phrase, ...]

    __hash__, __repr__ = str.__hash__, str.__repr__

    def __reduce_ex__(self, protocol: object) -> tuple[object, ...]:
        return join, (self.phrases,)


def tr(key: str, /, **values: str | float | datetime) -> Text:
    """A value may be a `Text` itself. The one named `count` chooses the plural form."""
    return join([Phrase(key, tuple((name, _stored(values[name])) for name in sorted(values)))])


def join(sentences: Iterable[Text | Phrase]) -> Text:
    """Raises KeyError if the catalogue lacks a key, or asks for a value that is not there."""
    phrases = tuple(p for one in sentences for p in (one.phrases if isinstance(one, Text) else [one]))
    english = render(phrases)
    text = str.__new__(Text, english)
    text._value_, text.phrases = english, phrases
    return text


def advised(key: str, /, **values: str | float | datetime) -> Text:
    """A finding, followed by the entry `key.advice` if there is one."""
    return join(tr(one, **values) for one in (key, *filter(has_key, [f"{key}.advice"])))


def render(what: str | Phrase | Iterable[Phrase], language: str = ENGLISH) -> str:
    """A plain string comes back as it is. What a language lacks is given in English."""
    if isinstance(what, str):
        return render(what.phrases, language) if isinstance(what, Text) and language != ENGLISH else str(what)
    return " ".join(map(_catalogue(language).fill, [what] if isinstance(what, Phrase) else what))


def languages() -> list[str]:
    return sorted(file.name.removesuffix(".po") for file in _FOLDER.iterdir() if file.name.endswith(".po"))


def has_key(key: str) -> bool:
    return _catalogue(ENGLISH).entries.gettext(key) != key


def _stored(value: str | float | datetime) -> str | int | float | _Time | tuple[Phrase, ...]:
    if isinstance(value, datetime):
        return _Time(value.isoformat())
    if isinstance(value, str) or not math.isfinite(value):  # JSON has no NaN
        return value.phrases if isinstance(value, Text) else str(value)
    return int(value) if hasattr(value, "__index__") else float(value)


class _Catalogue(string.Formatter):
    def __init__(self, language: str) -> None:
        compiled = io.BytesIO()
        with (_FOLDER / f"{language}.po").open("rb") as file:
            mofile.write_mo(compiled, pofile.read_po(file, abort_invalid=True))
        self._language, self.entries = language, gettext.GNUTranslations(io.BytesIO(compiled.getvalue()))
        if language != ENGLISH:
            self.entries.add_fallback(_catalogue(ENGLISH).entries)
        signs = {".": numbers.get_decimal_symbol(language), "-": numbers.get_minus_sign_symbol(language)}
        self._signs = str.maketrans(signs)

    def fill(self, phrase: Phrase) -> str:
        key, values = phrase.key, dict(phrase.values)
        count = values.get("count")
        entry = self.entries.ngettext(key, key, count) if type(count) is int else self.entries.gettext(key)
        if entry == key:
            raise KeyError(key)
        return self.vformat(entry, (), values)

    def format_field(self, value: str | float | _Time | tuple[Phrase, ...], format_spec: str) -> str:
        if isinstance(value, _Time):
            return dates.format_datetime(datetime.fromisoformat(value.iso), format_spec, None, self._language)
        if isinstance(value, int | float):
            return format(value, format_spec).translate(self._signs)
        text = render(value, self._language)
        return {"capital": text[:1].upper() + text[1:], "upper": text.upper()}.get(format_spec, text)


_catalogue = cache(_Catalogue)
