"""Units as files spell them, and how to take one out of a header."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray

Kind = Literal["time", "voltage", "current", "temperature", "charge", "other"]
SECONDS_PER_DAY = 86400.0
MAX_UNIT_LENGTH = 40


@dataclass(frozen=True)
class Unit:
    symbol: str
    kind: Kind
    factor: float = 1.0
    offset: float = 0.0

    def convert(self, values: FloatArray) -> FloatArray:
        """Convert values to seconds, volts, amperes, °C or ampere-hours."""
        scaled = values if self.factor == 1 else values * self.factor
        return scaled + self.offset if self.offset else scaled


SPELLINGS = {
    Unit("s", "time"): "s sec secs second seconds sek sekunden secondes segundos 秒 \u0441",
    Unit("ms", "time", 1e-3): "ms msec millis millisecond milliseconds",
    Unit("µs", "time", 1e-6): "us usec micros microsecond microseconds",
    Unit("ns", "time", 1e-9): "ns nanosecond nanoseconds",
    Unit("min", "time", 60.0): "min mins minute minutes minuten minutos mn 分钟",
    Unit("h", "time", SECONDS_PER_HOUR): "h hr hrs hour hours std stunden heures horas 小时",
    Unit("d", "time", SECONDS_PER_DAY): "d day days",
    Unit("V", "voltage"): "v volt volts vdc в",
    Unit("mV", "voltage", 1e-3): "mv millivolt millivolts mvolts мв",
    Unit("µV", "voltage", 1e-6): "uv microvolt microvolts",
    Unit("A", "current"): "a amp amps ampere amperes adc \u0430",
    Unit(
        "mA", "current", 1e-3
    ): "ma milliamp milliamps milliampere milliamperes mamps \u043c\u0430",
    Unit("µA", "current", 1e-6): "ua microamp microamps microampere microamperes",
    Unit("kA", "current", 1e3): "ka",
    Unit("°C", "temperature"): "c degc celsius degreec degreesc degreecelsius degreescelsius "
    "degcelsius gradc oc",
    Unit("K", "temperature", 1.0, -273.15): "k kelvin degk",
    Unit("°F", "temperature", 5 / 9, -160 / 9): "f degf fahrenheit degreef degreesf",
    Unit("Ah", "charge"): "ah ahr amphr amphour amphours amperehour amperehours",
    Unit("mAh", "charge", 1e-3): "mah mahr mamphr",
    Unit("µAh", "charge", 1e-6): "uah",
    Unit("As", "charge", 1 / SECONDS_PER_HOUR): "as coulomb coulombs",
    Unit("another quantity's unit", "other"): "w kw mw wh kwh mwh ohm mohm % hz",
}
UNITS = {word: unit for unit, words in SPELLINGS.items() for word in words.split()}

# A degree sign, and what becomes of one that passes through the wrong encoding.
DEGREE = re.compile(r"(?:ï¿1\u20442|â|[°˚\ufffd?¡])+(?=[cfk]$)")
BRACKETED = re.compile(r"[\[({]([^\[\](){}]*)[\])}]")
LAST_WORD = re.compile(r"(.*?[^\s_,])(?:\s+in\s+|_in_|[\s_,]+|(?=[°℃]))([^\s_,]+)", re.IGNORECASE)
GLUED = re.compile(r"(.*?[a-z\d])(mAh|Ah|mV|mA|Mv|Ma|Ms|Sec|DegC|degC|[VACKFS])")
# After these words a unit may follow in any case: TimeMS, currentma.
RUN_ON = re.compile(
    r"(?i)(.*(?:time|zeit|stamp|elapsed)|.*(?:volt(?:age)?|curr(?:ent)?)(?=[mu][va]$))"
    r"(?:in)?([a-z]{2,})"
)
TWO_WORD_UNIT = re.compile(r"(?i)(deg(?:rees?)?|°)[\s_.]+(?=(?:[cfk]|celsius)$)")


@lru_cache(maxsize=16384)
def unit_of(text: str) -> Unit | None:
    if len(text) > MAX_UNIT_LENGTH:
        return None
    plain = unicodedata.normalize("NFKC", text).lower().replace("âμ", "μ").replace("μ", "u")
    plain = re.sub(r"\svs\b.*", "", plain)  # V vs. Li/Li+
    return UNITS.get(DEGREE.sub("", re.sub(r"[\s._·*\-\[\]()]", "", plain)))


@lru_cache(maxsize=16384)
def split_unit(header: str) -> tuple[str, str]:
    """A header's name, and its unit as written, which may be empty or unknown."""
    header = header.replace("（", "(").replace("）", ")").strip().strip("\"'#~\ufeff").strip()  # noqa: RUF001
    header = TWO_WORD_UNIT.sub(r"\1", header)
    if re.fullmatch(r"[^\W_]+|m?amp.h\w+", header, re.IGNORECASE) and unit_of(header):
        return header, ""
    name, slash, after = header.rpartition("/")
    if slash and name and not re.search(r"[\])}]", after) and (unit_of(after) or "µ" in after):
        return name.strip(), after.strip()
    if brackets := list(BRACKETED.finditer(header)):
        last = next((found for found in brackets if unit_of(found[1])), brackets[-1])
        return f"{header[: last.start()]} {header[last.end() :]}".strip(), last[1].strip()
    if name.endswith(" ") and after.strip():
        return name.strip(), after.strip()
    for pattern in (LAST_WORD, GLUED, RUN_ON):
        if (found := pattern.fullmatch(header)) and unit_of(found[2]):
            return found[1], found[2]
    return header, ""
