"""What a column's name says about its content. It only settles doubts that the values leave open."""

import re
from functools import lru_cache

_CODES = re.compile(
    "(id|code|key|vessel|ves|boat|ship|hull|permit|licen[cs]e|skipper|captain|observer|dealer|trip|set|haul|tow|station"
    "|site|area|region|zone|stratum|grid|square|rectangle|rect|division|subarea|port|county|state|gear|species|fleet"
    "|cruise|zip)(s|id|no|num|code)?"
)
_QUANTITIES = re.compile(
    "(date|year|yr|yy|month|mon|mo|mm|day|dd|week|quarter|qtr|hour|hr|min|minute|doy|age|length|weight|wt|kg|lb|depth|temp"
    "|temperature|sst|lat|latitude|lon|long|longitude|catch|count|cpue|effort|hook|angler|duration|swept|density)s?"
)
_POSITIONS = re.compile("(start|end|mid|beg|set|haul|shoot|[se])?(lat|latitude?|lon|long|longitude?|lng)(dd|dec|deg)?")
_YEARS = re.compile("(fishing|calendar|survey|fish|cal|f)?(year|yr|yy|yyyy)|fy|ano|anio|annee|jahr")
_TIMES = re.compile("date|datetime|time|month|mon|mo|mm|day|dd|week|quarter|qtr|season|doy")
_RECORDS = re.compile(
    "(trip|set|haul|tow|event|record|rec|sample|row|log|logbook|schedule|operation)(id|no|num|key)?|u?id"
)
_EFFORTS = re.compile(
    "(effort|eff|swept|hook|skate|hour|hr|duration|soak|soaktime|angler|pot|trap|net|line|jig|day|minute)s?|nhooks"
)
_CATCHES = re.compile("catch|catches|caught|count|cnt|landings?|landed|kept|harvest|number|weight|wt|kg|lbs?|biomass")
_RATES = re.compile("[a-z]?[clwnb]pu[ea]|density|dens")
_NUMBERING = ("no", "nr", "num", "number", "id", "code", "key")


def names_code(name: object) -> bool:
    """Whether a name like "VesselID" or "area no" promises labels. The last word decides: "tow speed" does not."""
    words = [word for word in words_of(name) if word not in ("no", "nr", "num", "number", "name", "type")]
    return bool(words and _CODES.fullmatch(words[-1])) and not names_quantity(name)


def names_quantity(name: object) -> bool:
    """Whether a name like "Month" or "area_swept" promises amounts."""
    words = words_of(name)
    return any(map(_QUANTITIES.fullmatch, words)) and {"id", "code"}.isdisjoint(words)


def names_position(name: object) -> bool:
    """Whether a name like "StartLat" promises a latitude or a longitude."""
    words = words_of(name)
    return any(map(_POSITIONS.fullmatch, words)) and {"line", "min", "minutes", "sec", "seconds"}.isdisjoint(words)


def names_year(name: object) -> bool:
    """Whether a name like "FishingYear" promises years."""
    return _has(name, _YEARS)


def names_time(name: object) -> bool:
    """Whether a name like "landing date" or "Month" promises a place in the calendar."""
    return _has(name, _TIMES) or names_year(name)


def names_label(name: object) -> bool:
    """Whether numbers under this name say when or who, and measure nothing."""
    return names_code(name) or names_time(name)


def names_record(name: object) -> bool:
    """Whether a name like "TripID" or "set no" promises the id of a record."""
    words = words_of(name)
    words = words[:-1] if len(words) > 1 and words[-1] in _NUMBERING else words
    return bool(words and _RECORDS.fullmatch(words[-1])) and not {"per", "n", *_NUMBERING} & set(words[:-1])


def names_effort(name: object) -> bool:
    """Whether a name like "hook_count" or "hours" promises effort. An hour or a day alone is a time."""
    words = set(words_of(name))
    is_other = words & {
        "hour",
        "day",
        "per",
        "log",
        "ln",
        "size",
        "type",
        "id",
        "code",
        "depth",
        "between",
        "width",
        "height",
        "mesh",
    }
    is_catch = _has(name, _CATCHES) and not words & {"count", "number"}
    return _has(name, _EFFORTS) and not (is_other or is_catch or _has(name, _RATES))


def names_catch(name: object) -> bool:
    """Whether a name like "catch_kg" promises a catch. "hook_count" and "trip number" do not."""
    is_other = names_effort(name) or names_code(name) or names_time(name) or names_rate(name)
    return _has(name, _CATCHES) and not is_other and {"mean", "avg", "log", "ln"}.isdisjoint(words_of(name))


def names_rate(name: object) -> bool:
    """Whether a name like "CPUE" or "kg_per_hour" promises a catch rate."""
    words = set(words_of(name))
    is_ratio = bool(words & {"per", "rate"}) and _has(name, _CATCHES)
    return (_has(name, _RATES) or is_ratio) and words.isdisjoint({"log", "ln"})


def _has(name: object, pattern: re.Pattern[str]) -> bool:
    return any(map(pattern.fullmatch, words_of(name)))


def words_of(name: object) -> list[str]:
    """The words of a name such as "VesselID" or "area_swept", in lower case."""
    return list(_words(str(name)))


@lru_cache(maxsize=4096)
def _words(name: str) -> tuple[str, ...]:
    return tuple(word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name))
