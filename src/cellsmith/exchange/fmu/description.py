"""An FMU's `modelDescription.xml`."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from cellsmith import __version__
from cellsmith.bms.spec import MISSING
from cellsmith.common.arrays import SECONDS_PER_HOUR
from cellsmith.exchange.fmu.interface import Interface, Variable

TOOL = "Cellsmith"
WATT = {"kg": 1, "m": 2, "s": -3}
# By the last word of a variable's name: its unit, and that in SI's base units.
UNITS: dict[str, tuple[str, dict[str, float]]] = {
    "s": ("s", {"s": 1}),
    "a": ("A", {"A": 1}),
    "v": ("V", {**WATT, "A": -1}),
    "c": ("degC", {"K": 1, "offset": 273.15}),
    "w": ("W", {**WATT}),
    "ah": ("A.h", {"A": 1, "s": 1, "factor": SECONDS_PER_HOUR}),
    "wh": ("W.h", {**WATT, "s": -2, "factor": SECONDS_PER_HOUR}),
    "day": ("1/d", {"s": -1, "factor": 1 / (24 * SECONDS_PER_HOUR)}),
    "rise_c": ("K", {"K": 1}),  # A difference has no offset.
    "": ("1", {}),
}
PACES = {
    "step": "The outputs are those at the end of each step, over which the inputs were held.",
    "gathered": "Steps shorter than {:g} s are averaged, and the outputs held until so long is up.",
    "period": "The model steps on the mean inputs of each {:g} s, and holds its outputs between.",
}


def model_description(
    interface: Interface, identifier: str, guid: str, title: str, sources: Sequence[str]
) -> bytes:
    """`title` may hold a user's text. What XML cannot hold of it is left out."""
    title = "".join(filter(str.isprintable, title))
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=identifier,
        guid=guid,
        description=f"{title} {PACES[interface.pace].format(interface.period_s)}",
        generationTool=f"{TOOL} {__version__}",
        variableNamingConvention="structured",
        numberOfEventIndicators="0",
    )
    simulation = SubElement(
        root,
        "CoSimulation",
        modelIdentifier=identifier,
        canHandleVariableCommunicationStepSize="true",
        canNotUseMemoryManagementFunctions="true",
        canGetAndSetFMUstate="true",
        canSerializeFMUstate="true",
    )
    files = SubElement(simulation, "SourceFiles")
    for source in sources:
        SubElement(files, "File", name=source)
    units = SubElement(root, "UnitDefinitions")
    for unit, base in dict(map(_unit, interface.variables)).items():
        in_si = {key: str(number) for key, number in base.items()}
        SubElement(SubElement(units, "Unit", name=unit), "BaseUnit", in_si)
    categories = SubElement(root, "LogCategories")
    for category in ("logStatusWarning", "logStatusError"):
        SubElement(categories, "Category", name=category)
    SubElement(root, "DefaultExperiment", startTime="0", stepSize=str(interface.period_s))
    variables = SubElement(root, "ModelVariables")
    variables.extend(_scalar(one, reference) for reference, one in enumerate(interface.variables))

    structure = SubElement(root, "ModelStructure")
    outputs, initial = SubElement(structure, "Outputs"), SubElement(structure, "InitialUnknowns")
    for index in range(len(interface.settable) + 1, len(interface.variables) + 1):
        # An input reaches the outputs only through a step, so a feedback loop is not algebraic.
        SubElement(outputs, "Unknown", index=str(index), dependencies="")
        SubElement(initial, "Unknown", index=str(index))
    indent(root)
    return tostring(root, "UTF-8", xml_declaration=True) + b"\n"


def _unit(variable: Variable) -> tuple[str, dict[str, float]]:
    name = variable.name.partition("[")[0]
    return UNITS[max((end for end in UNITS if name.endswith(f"_{end}")), key=len, default="")]


def _scalar(one: Variable, reference: int) -> Element:
    scalar = Element(
        "ScalarVariable", name=one.name, valueReference=str(reference), causality=one.causality
    )
    if one.meaning:
        scalar.set("description", one.meaning)
    if one.role == "integer":
        scalar.set("variability", "discrete")
        SubElement(scalar, "Integer", min="0")
        return scalar
    if one.causality == "parameter":
        scalar.set("variability", one.role)
    real = SubElement(scalar, "Real", unit=_unit(one)[0])
    if one.causality != "output":
        real.set("start", str(float(one.start)))
    # An importer may stop at these, so they are what a cell can have, not what training saw. A
    # sensor that reads 0 is a fault to be simulated.
    for key, bound in (("min", min(one.low, 0.0)), ("max", one.high)):
        if abs(bound) < abs(MISSING):
            real.set(key, str(float(bound)))
    return scalar
