"""What a column's name says that it holds, in a table of no known format."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache
from typing import Literal

from cellsmith.logs.units import Kind, split_unit, unit_of

Role = Literal[
    "time",
    "step_time",
    "date",
    "voltage",
    "current",
    "temperature",
    "direction",
    "counter",  # Net charge, with a sign.
    "charged",  # These three only count up, and may reset.
    "discharged",
    "throughput",
]
KINDS: dict[Role, Kind] = {
    "time": "time",
    "step_time": "time",
    "date": "time",
    "voltage": "voltage",
    "current": "current",
    "temperature": "temperature",
    "counter": "charge",
    "charged": "charge",
    "discharged": "charge",
    "throughput": "charge",
}

# Each word's meaning. Accents are left out, and words are compared in lower case.
MEANINGS = {
    "time": "time zeit temps tiempo tempo tijd tid czas время 时间 時間 시간 "
    "secs seconds millis minutes hours",
    "date": "date datetime datum fecha clock realtime unix epoch utc uhrzeit heure hora "
    "absolute abs system wall local 日期 日時 绝对 系统 дата",
    "stamp": "timestamp timestamps stamp ts zeitstempel horodatage",
    "total": "test total elapsed run running cumulative prog program log rel relative runtime "
    "laufzeit gesamt 总 测试 相对",
    "step": "step schritt etape paso 工步",
    "voltage": "voltage voltages volt volts vol spannung tension tensione tensao voltaje spanning "
    "napiecie potential u v e ewe напряжение 电压 電圧 電壓 전압",
    "current": "current curr cur amps amp amperage strom stromstarke courant intensite corriente "
    "intensidad corrente stroom prad i ток 电流 電流 전류",
    "temperature": "temperature temperatures temp temperatur temperatura temperatuur tmp "
    "thermocouple температура 温度 溫度 온도",
    "capacity": "capacity cap ah q kapazitat capacite capacidad counter 容量",
    "charge": "charge charging charged chg cha lade 充电",
    "discharge": "discharge discharging discharged dchg dis dch dischg entlade 放电",
    "net": "net",
    "direction": "direction state status mode md richtung zustand 状态",
    "cell": "cell cells zelle zell zellen cellule celda cella surface surf skin case 单体",
    "battery": "battery batt bat batterie bateria batteria akku bms terminal term 电池",
    "pack": "pack hv stack string",
    "ambient": "ambient amb chamber environment env room umgebung umgebungs kammer ambiante "
    "ambiente 环境",
    "extreme": "max min maximum minimum highest lowest high low",
    "filler": "measured meas actual act value avg average mean dc of the de la der in veh aux "
    "sensor probe ch channel sample type ist mess",
    # Something else than the cell's own measured signal.
    "other": "set setpoint target limit lim request requested req demand cmd command ref "
    "reference nominal rated ocv open diff delta dev error err fault flag valid range ripple "
    "predicted pred estimated est sim simulated model balancing balance bal heater heating "
    "motor inverter charger coolant cabin board pcb cpu mos fet circuit shunt supply lv "
    "remaining remain left cycle index id no num number count soll allowed available avail "
    "specific spec density start end zone interval period offset cutoff rate power energy soc "
    "soh resistance rise threshold warning alarm",
}
MEANING_OF = {word: meaning for meaning, words in MEANINGS.items() for word in words.split()}
WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_a-zA-Z]+")
NEAR = {"cell", "battery", "pack"}
# These leave a voltage or a current what it is, though a column without them is preferred.
VAGUE_WORD = re.compile(r"(?i)function|applied|readings?|measurements?|signal|instant(?:aneous)?")
LOW_VOLTAGE = re.compile(r"(?<![\d.])(12|14|24)[\s_-]?(?i:v|volts?)(?![a-z])|(?i:12vb)")
AUXILIARY_BATTERY = re.compile(r"(?i)(?:aux(?:iliary)?|acc(?:essory)?|starter|sli)[\s_.-]*bat")


def is_auxiliary(header: str, headers: Collection[str]) -> bool:
    """Whether a column is of a vehicle's 12 or 24 V battery. `Cell12V` after `Cell11V` is not."""
    if not (found := LOW_VOLTAGE.search(header)):
        return bool(AUXILIARY_BATTERY.search(header))
    number = found[1] or "12"
    before = header[: found.start()] + str(int(number) - 1) + header[found.start() + 2 :]
    return before not in headers and "cell" not in meanings_of(header[: found.start()])


@lru_cache(maxsize=16384)
def meanings_of(name: str) -> tuple[str, ...]:
    """A meaning for each word, or else "number" or "unknown"."""
    name = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name))
    words = WORD.findall(unicodedata.normalize("NFC", name).replace("DChg", "Dchg"))
    return tuple(meaning for word in words for meaning in _word_meanings(word))


def _word_meanings(word: str) -> tuple[str, ...]:
    if word.isdigit():
        return ("number",)
    if word in ("t", "T"):
        return (word,)
    word = word.lower()
    if word in MEANING_OF:
        return (MEANING_OF[word],)
    for cut in range(1, len(word)):  # vbat, testtime, Zellspannung
        first, second = word[:cut], word[cut:]
        if (first in MEANING_OF or first == "t") and second in MEANING_OF:
            meanings = (MEANING_OF.get(first, "T"), MEANING_OF[second])
            if word.isascii() and min(cut, len(second)) == 1 and len(word) < 4:
                continue
            return meanings
    return ("unknown",)


def role_of(header: str, stated_unit: str = "") -> tuple[Role, int] | None:
    """What a column holds, and how good a source it is: the lowest rank is the best."""
    name, written = split_unit(header)
    unit = unit_of(written or stated_unit or (name if len(name) > 1 else ""))
    if unit and unit_of(name) == unit and unit.kind in ("voltage", "current"):
        return ("voltage" if unit.kind == "voltage" else "current"), 0
    if re.sub(r"[\W_]", "", name).lower() == "eweece":  # Across both electrodes, unlike Ewe.
        return "voltage", -1
    kind = unit.kind if unit else None
    words = set(meanings_of(name))
    if not words - {"number"} and written:
        return None
    # A struct's or a message's name says nothing against its field.
    if "." in name.rstrip(". ") and words & {"unknown", "other", "direction", "date"}:
        words = set(meanings_of(name.rstrip(". ").rpartition(".")[2]))
    if letter := words & {"t", "T"}:
        is_time = kind == "time" or (kind is None and words - {"total", "step"} == {"t"})
        words = words - letter | {"time" if is_time else "temperature"}
    words.discard("filler")
    if "other" in words or kind == "other":
        return None
    found = _time_role(words, kind) or _counter_role(words, kind) or _signal_role(words, kind)
    if found and kind and KINDS.get(found[0]) != kind:
        return None
    if not found and VAGUE_WORD.search(name):
        plain = role_of(VAGUE_WORD.sub(" ", header), stated_unit)
        return (plain[0], 3) if plain and plain[0] in ("voltage", "current") else None
    return found


def _time_role(words: set[str], kind: Kind | None) -> tuple[Role, int] | None:
    timed = bool(words & {"time", "stamp"}) or kind == "time"
    rest = words - {"time", "stamp"}
    if rest == {"date"} or (not rest and "stamp" in words):
        return "date", (0 if timed else 1) + (0 if rest else 2)
    if not timed:
        return ("time", 2) if words == {"total"} else None
    if rest == {"step"}:
        return "step_time", 0
    if rest <= {"total"}:
        return "time", 0 if rest else 1
    return ("time", 3) if rest <= {"unknown", *NEAR} and rest != words else None


def _counter_role(words: set[str], kind: Kind | None) -> tuple[Role, int] | None:
    if kind != "charge" and "capacity" not in words:
        return None
    rest = words - {"capacity", "total", "cell", "battery"}
    if rest in ({"net"}, {"net", "charge"}):
        return "counter", 0
    if rest == {"discharge"}:
        return "discharged", 0
    return ("charged", 0) if rest == {"charge"} else None


def _signal_role(words: set[str], kind: Kind | None) -> tuple[Role, int] | None:
    if "direction" in words and words <= {"direction", "step", "charge", "current", *NEAR}:
        return "direction", 0
    if words in ({"step"}, {"charge", "discharge"}) and kind is None:
        return "direction", 1
    named = words & {"voltage", "current", "temperature"} or {kind or ""}
    rest = words - named
    if named == {"temperature"}:
        if rest <= {"number", "extreme", *NEAR}:
            return "temperature", (0 if rest & NEAR else 2) + ("extreme" in rest)
        if rest <= {"number", "unknown", *NEAR} and (rest & NEAR or "temperature" in words):
            return "temperature", 4
        return ("temperature", 5) if rest - {"number"} == {"ambient"} else None
    if named not in ({"voltage"}, {"current"}):
        return None
    role: Role = "voltage" if named == {"voltage"} else "current"
    if rest <= {"number", "total", *NEAR}:
        whole_pack = role == "voltage" and bool(rest & {"pack", "total"})
        return role, 1 if whole_pack else 0
    return (role, 2) if rest & NEAR and rest <= {"number", "unknown", *NEAR} else None
