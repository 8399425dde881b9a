"""The words by which tags name kinds of traffic."""

from functools import cache

# The modes that a car belongs to, most specific first.
CAR_MODES = ("motorcar", "motor_vehicle", "vehicle")
DIRECTIONS = ("forward", "backward")

# Traffic that an ordinary car is no part of. It may be empty, so it is not one of `hov`.
OTHER_MODES = frozenset(
    (
        *("foot", "dog", "ski", "inline_skates", "horse", "carriage", "hand_cart", "wheelchair"),
        *("bicycle", "electric_bicycle", "cargo_bike", "speed_pedelec", "mtb", "kick_scooter"),
        *("motorcycle", "moped", "mofa", "small_electric_vehicle", "auto_rickshaw", "nev"),
        *("atv", "ohv", "golf_cart", "snowmobile", "trailer", "caravan", "motorhome"),
        *("goods", "hgv", "hgv_articulated", "bdouble", "lhv", "roadtrain", "tank", "hazmat"),
        *("psv", "bus", "minibus", "share_taxi", "taxi", "tourist_bus", "coach", "school_bus"),
        *("tram", "trolleybus", "hov", "carpool", "car_sharing", "disabled"),
        *("agricultural", "forestry", "emergency", "military", "police"),
    )
)
# Traffic that has business on the road or beside it.
PURPOSES = frozenset(
    (
        *("destination", "private", "customers", "customer", "delivery", "residents", "resident"),
        *("permit", "permit_holder", "licence", "license", "employees", "staff", "members"),
        *("students", "visitors", "guests"),
    )
)


@cache
def keys_for_cars(key: str, direction: str = "") -> tuple[str, ...]:
    """List the forms of a key that bind a car in one direction, most specific first."""
    keys = [*(f"{key}:{mode}" for mode in CAR_MODES), key]
    return tuple(form for key in keys for form in directed(key, direction))


def directed(key: str, direction: str) -> tuple[str, ...]:
    """List a key's form for one direction, if one is given, and then the key itself."""
    return (f"{key}:{direction}", key) if direction else (key,)
