"""How one sensor's numbers become SI units in the body frame, and whether they are sound."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from prefall.errors import PrefallError
from prefall.readers import physics
from prefall.readers.options import ReadOptions
from prefall.readers.sensors import Sensor, Vector
from prefall.readers.sheet import Sheet
from prefall.signals.frames import axes_matrix, axes_text, tilt_deg, to_body, upright_axes
from prefall.signals.recording import GRAVITY_MPS2, Imu
from prefall.signals.units import ACC_UNITS, GYR_UNITS, acc_scale, gyr_scale

Raw = Mapping[str, np.ndarray]  # a sensor's samples by quantity, in its own units and axes

# Loggers that state no units: a mark in their header, and the units that they write.
_LOGGERS = {
    "ActiGraph": ("ActiGraph", "g", "deg/s"),
    "Xsens DOT": ("DeviceTag|Sensor fusion Mode|Xsens Technologies", "m/s^2", "deg/s"),
    "Xsens MT": ("MT Manager|Update Rate|VelInc_X", "m/s^2", "rad/s"),
    "APDM": (r"^Format=\d", "m/s^2", "rad/s"),
    "Sensor Logger": ("seconds_elapsed", "m/s^2", "rad/s"),
}
_LONGEST_SEARCH = 200  # pieces, for a movement that tells the gyroscope's unit
_TILTED_DEG = 50.0


@dataclass
class Conversion:
    acceleration: str  # the quantity that is read
    acc_unit: str = ""
    gyr_unit: str | None = None
    axes: str = "x,y,z"
    sign: float = 1.0
    # How each of acc_unit, gyr_unit and axes came to be known.
    sources: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    problem: str = ""  # why nothing may be computed from this sensor

    def raw_acc(self, raw: Raw) -> np.ndarray:
        return (
            raw[self.acceleration] + raw["gravity"] if "gravity" in raw else raw[self.acceleration]
        )

    def __call__(self, raw: Raw) -> Imu:
        mounting = axes_matrix(self.axes)
        acc_mps2 = self.sign * acc_scale(self.acc_unit) * self.raw_acc(raw)
        if self.acceleration == "free_acc" and "gravity" not in raw:
            acc_mps2[:, 2] += GRAVITY_MPS2  # only so that it can be shown
        gyr_radps = quat = None
        if self.gyr_unit:
            gyr_radps = to_body(gyr_scale(self.gyr_unit) * raw["gyr"], mounting).astype(np.float32)
        if "quat" in raw:
            quat = _in_body_frame(raw["quat"], mounting)
        return Imu(to_body(acc_mps2, mounting).astype(np.float32), gyr_radps, quat)


def logger_of(vector: Vector) -> str:
    return next(
        (n for n, (mark, _, _) in _LOGGERS.items() if re.search(mark, vector.table.preamble)), ""
    )


def quantities_read(sensor: Sensor, options: ReadOptions) -> list[str]:
    kind = sensor.acceleration
    apart = kind == "free_acc" or (
        kind == "acc" and logger_of(sensor.vectors[kind]) == "Sensor Logger"
    )
    wanted = [kind, "gyr", *["gravity"] * apart, *["quat"] * options.quaternions]
    return [quantity for quantity in wanted if quantity in sensor.vectors]


def find_conversion(
    site: str,
    sensor: Sensor,
    pieces: Iterator[Raw],
    rate_hz: float,
    options: ReadOptions,
    sheets: Sequence[Sheet],
) -> Conversion:
    """Decided from the opening second wherever that is enough, so that later samples cannot
    change how earlier ones are read."""
    found = Conversion(sensor.acceleration)
    vector = sensor.vectors[sensor.acceleration]
    head = next(pieces)
    acc = found.raw_acc(head)
    opening = acc[: max(1, round(rate_hz))]
    logger = logger_of(vector)
    plain = _is_plain(vector)
    _find_acc_unit(found, vector, opening, acc, rate_hz, options.acc_unit, logger)
    acc_mps2 = acc_scale(found.acc_unit) * acc
    found.problem = found.problem or _unsound(found, head, acc_mps2, rate_hz)
    if "gyr" in head:
        is_si = plain and found.acc_unit == "m/s^2"
        pairs = (
            (acc_scale(found.acc_unit) * found.raw_acc(raw), raw["gyr"])
            for raw in itertools.chain([head], itertools.islice(pieces, _LONGEST_SEARCH))
        )
        _find_gyr_unit(
            found, sensor.vectors["gyr"], pairs, rate_hz, options.gyr_unit, logger, is_si
        )
    if logger == "Sensor Logger" and "gravity" in head and _has_ios_signs(sheets):
        found.sign = -1
        found.notes.append("taken for an iOS export, whose acceleration has the opposite sign")
    axes = options.site_axes.get(site, options.axes)
    remark = _find_axes(found, found.sign * np.median(opening, axis=0), axes, plain, site)
    if remark and not options.any_mounting:
        found.notes.append(remark)
    if not vector.table.has_header:
        order = ",".join(column.name for column in vector.table.columns)
        found.notes.append(
            f"has no header, so its columns were taken as {order}; if not, pass --columns"
        )
    return found


def _is_plain(vector: Vector) -> bool:
    table = vector.table
    named = all(re.match(r"(?i)(.+\.)?acc_[xyz]", c.name.strip()) for c in vector.columns)
    timed = any(re.fullmatch(r"(?i)\W*time[ _]s\W*", column.name) for column in table.columns)
    return table.has_header and named and (timed or vector.columns[0].sensor.endswith("."))


def _stated_unit(vector: Vector, known: Mapping[str, float], flag: str) -> str:
    units = {column.unit for column in vector.columns} - {""}
    if len(units) > 1 or units - set(known):
        raise PrefallError(
            f"{vector.table.name}: cannot use the unit '{', '.join(sorted(units))}' of "
            f"'{vector.columns[0].name}'; pass {flag}, which may be one raw count's size"
        )
    return units.pop() if units else ""


def _find_acc_unit(
    found: Conversion,
    vector: Vector,
    opening: np.ndarray,
    acc: np.ndarray,
    rate_hz: float,
    given: str | None,
    logger: str,
) -> None:
    if unit := given or _stated_unit(vector, ACC_UNITS, "--acc-unit"):
        found.acc_unit = unit
        found.sources["acc_unit"] = "option" if given else "header"
    elif logger:
        found.acc_unit = _LOGGERS[logger][1]
        found.sources["acc_unit"] = f"usual for {logger}"
    elif seen := physics.acc_unit(opening, rate_hz) or physics.acc_unit(acc, rate_hz):
        found.acc_unit = seen
        found.sources["acc_unit"] = "gravity"
        if seen != "m/s^2":
            found.notes.append(f"acceleration read as {seen}, from the size of gravity")
    elif physics.median_norm(acc) > 30 and physics.steadiness(acc, rate_hz) > 0.6:
        size = physics.median_norm(acc)
        raise PrefallError(
            f"{vector.table.name}: gravity reads about {size:.0f}, which is no usual unit; pass "
            f"the size of one raw count, such as --acc-unit 1/{2 ** round(np.log2(size))}g"
        )
    else:
        found.acc_unit = "m/s^2" if vector.table.has_header else "g"
        found.sources["acc_unit"] = "a guess"


def _unsound(found: Conversion, head: Raw, acc_mps2: np.ndarray, rate_hz: float) -> str:
    opening = acc_mps2[: max(1, round(rate_hz))]
    size = physics.median_norm(acc_mps2)
    remedy = "export the total acceleration, or give the folder that also holds the gravity"
    if found.acceleration == "free_acc" and "gravity" not in head:
        return f"its acceleration has no gravity; {remedy}"
    # Spinning fast, a sensor's gravity averages away too.
    spins = "gyr" in head and physics.is_near_g(size) and physics.median_norm(head["gyr"]) > 3
    if spins or "m/s^2" in (
        physics.acc_unit(opening, rate_hz),
        physics.acc_unit(acc_mps2, rate_hz),
    ):
        return ""
    if "gyr" in head and physics.steadiness(head["gyr"], rate_hz) > 0.9:
        still = np.linalg.norm(head["gyr"], axis=1)
        if np.median(still) > 0.5 and still.std() < 0.5 * still.mean() + 1 and size < 5:
            return (
                f"its acceleration is {size / GRAVITY_MPS2:.2f} g while its gyroscope holds "
                "steady, "
                "so the two sensors appear swapped; correct the order with --columns"
            )
    if other := physics.acc_unit(acc_mps2 / acc_scale(found.acc_unit), rate_hz):
        return (
            f"in {found.acc_unit} its gravity is {size / GRAVITY_MPS2:.3g} g, so that unit "
            "is wrong; "
            f"pass --acc-unit {other}"
        )
    return f"its acceleration has no gravity (its median is {size:.2g} m/s²); {remedy}"


def _find_gyr_unit(
    found: Conversion,
    vector: Vector,
    pairs: Iterator[tuple[np.ndarray, np.ndarray]],
    rate_hz: float,
    given: str | None,
    logger: str,
    is_si: bool,
) -> None:
    first = next(pairs)
    if unit := given or _stated_unit(vector, GYR_UNITS, "--gyr-unit"):
        source = "option" if given else "header"
    elif logger:
        unit = _LOGGERS[logger][2]
        source = f"usual for {logger}"
    elif found.problem:
        unit = "rad/s" if vector.table.has_header else "deg/s"
        source = "a guess"
    elif is_si and physics.gyr_unit_by_tilt(*first, rate_hz) in ("rad/s", None):
        unit = "rad/s"
        source = "the plain format"
    else:
        seen = (
            physics.gyr_unit_by_tilt(acc, gyr, rate_hz) or physics.gyr_unit_by_size(acc, gyr)
            for acc, gyr in itertools.chain([first], pairs)
        )
        unit = next(filter(None, seen), "")
        source = "the movement"
        if not unit:
            raise PrefallError(
                f"{vector.table.name}: states no unit for its gyroscope, and moves too little to "
                "show it; pass --gyr-unit rad/s or --gyr-unit deg/s"
            )
        found.notes.append(
            f"angular rate read as {unit}, from the movement; if not, pass --gyr-unit"
        )
    found.gyr_unit = unit
    found.sources["gyr_unit"] = source
    if physics.is_too_fast(gyr_scale(unit) * first[1]):
        found.notes.append(f"in {unit} it turns faster than a body can; check --gyr-unit")


def _find_axes(
    found: Conversion, gravity: np.ndarray, given: str | None, plain: bool, site: str
) -> str:
    """Sets the axes, and gives what should be said of them."""
    if given or plain or found.problem:
        found.axes = axes_text(axes_matrix(given or "x,y,z"))
        found.sources["axes"] = "option" if given else "the plain format" if plain else "a guess"
        tilt = tilt_deg(to_body(gravity[None], found.axes)[0])
        if tilt > _TILTED_DEG and not found.problem:
            return (
                f"at the start the {site} sensor's up is {tilt:.0f}° from vertical; unless its "
                "wearer was lying or sitting, set the mounting, such as "
                f"--axes={upright_axes(gravity)}"
            )
        return ""
    found.axes = upright_axes(gravity)
    found.sources["axes"] = "a guess"
    forward, _, up = found.axes.split(",")
    return (
        f"assumed that the wearer starts upright, so that the {site} sensor's {up} points up, and "
        f"guessed that its {forward} points forward (--axes={found.axes}); set --axes if not"
    )


def _has_ios_signs(sheets: Sequence[Sheet]) -> bool:
    """Sensor Logger keeps Apple's signs unless told to standardise them."""
    texts = [next(sheet.blocks(), "").lower() for sheet in sheets if sheet.title == "Metadata"]
    if not texts:
        return not any("total" in sheet.title.lower() for sheet in sheets)
    return bool(re.search(r"\bios\b", texts[0])) and not re.search(r"\btrue\b", texts[0])


def _in_body_frame(quat_wxyz: np.ndarray, mounting: np.ndarray) -> np.ndarray:
    from scipy.spatial.transform import Rotation

    known = np.abs(np.linalg.norm(quat_wxyz, axis=1) - 1) < 0.1
    turned = np.full(quat_wxyz.shape, np.nan, np.float32)
    if known.any():
        sensor = Rotation.from_quat(quat_wxyz[known], scalar_first=True)
        turned[known] = (sensor * Rotation.from_matrix(mounting.T)).as_quat(scalar_first=True)
    return turned
