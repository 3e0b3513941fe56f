"""What a column's name says about its content. It only settles doubts that the values leave open."""

import re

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


def words_of(name: object) -> list[str]:
    """The words of a name such as "VesselID" or "area_swept", in lower case."""
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(name))]
