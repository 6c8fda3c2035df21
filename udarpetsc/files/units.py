"""Units of length and angle as people write them."""

import math

FOOT = 0.3048
LENGTH_UNITS = {"m": 1.0, "ft": FOOT}

# Metres or degrees in one unit, by its spelling in lower case without blanks or full stops.
LENGTHS = {
    **dict.fromkeys(["m", "meter", "meters", "metre", "metres", "mtr", "mtrs"], 1.0),
    **dict.fromkeys(["ft", "f", "feet", "foot", "'", "ift", "intlft"], FOOT),
    **dict.fromkeys(["usft", "ftus", "usfeet", "ussurveyfeet", "ussurveyfoot", "sft"], 1200 / 3937),
    "km": 1000.0,
    "cm": 0.01,
}
ANGLES = {
    **dict.fromkeys(["deg", "degs", "dega", "degree", "degrees", "°", "º", "˚", "d"], 1.0),
    **dict.fromkeys(["rad", "radian", "radians"], 180 / math.pi),
    **dict.fromkeys(["gon", "gons"], 0.9),
}
