"""The public interface as it is now. Each part gives, by name, the facts that callers rely on.

The parts run in the folder of a stored project.
"""

import inspect
from pathlib import Path

import onnx
import yaml
from pydantic import TypeAdapter

import cellsmith
from cellsmith.ageing import c_export
from cellsmith.ageing.storage import HealthManifest, open_health_bundle
from cellsmith.bms.export import bms_code_files
from cellsmith.bms.target import BmsManifest
from cellsmith.bundle.check import ExportCheck
from cellsmith.bundle.code import code_files
from cellsmith.bundle.engines import load_model
from cellsmith.bundle.manifest import Manifest, SocManifest
from cellsmith.bundle.soc.assembly import soc_code_files
from cellsmith.bundle.soc.check import SocExportCheck
from cellsmith.bundle.soc.engines import load_estimator
from cellsmith.bundle.storage import open_any_bundle
from cellsmith.bundle.target_check import TargetCheck
from cellsmith.common import shipped
from cellsmith.dashboard.api import create_app
from cellsmith.dashboard.settings import VehicleSettings
from cellsmith.embedded.cost import Cost
from cellsmith.fitting.campaign import Campaign
from cellsmith.fitting.splits import Split
from cellsmith.packs.faults import firmware
from cellsmith.packs.faults.settings import FaultLimits
from cellsmith.pipeline_registry import register_pipelines
from cellsmith.pipelines.parameters import Parameters
from cellsmith.scoring.scores import Scores
from cellsmith.scoring.soc.scores import SocScores
from promises.archives import BMS
from promises.c_names import declared_in
from promises.commands import CELLSMITH, printed
from promises.outputs import HEALTH, LOG, SOC, VOLTAGE
from promises.python_names import python_names, requirement
from promises.schemas import keys_of, keys_of_record
from trips.trip_files import as_bytes, plain_trip

LISTS = Path(__file__).with_name("lists")


def python():
    return python_names(*map(cellsmith.load, (VOLTAGE, SOC, BMS)))


def commands():
    named = {"cellsmith": CELLSMITH, **CELLSMITH.commands}
    return {name: _takes(command) for name, command in named.items()}


def _takes(command):
    """Types are read from the function, since Typer's own differ from version to version."""
    hints = inspect.signature(command.callback).parameters
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    schemas, required, defaults = {}, [], []
    for one in command.params:
        is_argument = one in arguments
        for label in [f"argument {arguments.index(one) + 1}"] if is_argument else one.opts:
            schemas[label] = TypeAdapter(hints[one.name].annotation).json_schema()
            required += [label] * one.required
            defaults += [f"{label} default {one.default}"] * (one.default is not None)
    facts = keys_of({"properties": schemas, "required": required}, {}, "", required=True)[""]
    return [fact for fact in facts + defaults if not fact.endswith(" null")]


def json_lines():
    """The keys that `--json` prints."""
    Path("trip.csv").write_bytes(as_bytes(plain_trip()))
    lines = {
        "inspect": f"inspect {LOG}",
        "health": f"health {HEALTH} cycles.csv",
        "health --forecast": f"health {HEALTH} cycles.csv --forecast",
        "trips": "trips trip.csv",
        "faults": "faults pack.csv",
        "replay": f"replay pack.csv --bundle {VOLTAGE} --parallel 1",
        "pil": f"pil {VOLTAGE} {LOG} --qemu --rows 5 --timeout-s 60",
    }
    keys = {name: {key.split(".")[0]: 0 for key in printed(line)} for name, line in lines.items()}
    return {name: list(one) for name, one in (keys | {"bench": Cost.model_fields}).items()}


def routes():
    described, found = create_app({}, {}).openapi(), {}
    for path, methods in described["paths"].items():
        for method, route in methods.items():
            name, given = f"{method.upper()} {path}", route.get("parameters", ())
            found[name] = [
                requirement(one["name"] for one in given if one["required"]),
                *(f"{one['name']} in {one['in']}" for one in given),
                *(f"answers {status}" for status in route["responses"]),
            ]
            bodies = {"body": route.get("requestBody"), **route["responses"]}
            for part, body in bodies.items():
                if body and "application/json" in body.get("content", ()):
                    schema = body["content"]["application/json"]["schema"]
                    found |= keys_of(schema, described, f"{name} {part}", part == "body")
    return found


def pipelines():
    base = shipped.CONF / "base"
    catalog = [key for path in sorted(base.glob("catalog*.yml")) for key in _read(path)]
    return {
        "pipelines": list(register_pipelines()),
        "datasets": [name for name in catalog if not name.startswith("_")],
        "globals": list(_read(base / "globals.yml")),
    }


def parameters():
    vehicle = VehicleSettings.model_json_schema()
    return keys_of_record(Parameters, "params") | keys_of(vehicle, vehicle, "vehicles.yml", True)


def records():
    """The JSON that programs read, and that notebooks load from the catalog."""
    found = {
        f"{target} model.json": list(manifest.model_fields)
        for target, manifest in {
            "voltage": Manifest,
            "soc": SocManifest,
            "bms": BmsManifest,
            "health": HealthManifest,
        }.items()
    }
    for place, record in {
        "split": Split,
        "campaign": Campaign,
        "scores": Scores,
        "export_check": ExportCheck,
        "target_check": TargetCheck,
        "soc_scores": SocScores,
        "soc_export_check": SocExportCheck,
    }.items():
        found |= keys_of_record(record, place)
    return found


def exported_code():
    """The C and ONNX that today's generators write."""
    voltage, soc = open_any_bundle(Path(VOLTAGE)), open_any_bundle(Path(SOC))
    health, extras = open_health_bundle(Path(HEALTH)), voltage.manifest
    by_target = {
        "voltage": code_files(load_model(voltage), "cell", None, extras.tracking, extras.power),
        "soc": soc_code_files(load_estimator(soc), "cell"),
        "bms": bms_code_files(load_model(open_any_bundle(Path(BMS))), "cell"),
        "health": c_export.c_files(health.estimator, health.capacity_table, 2.8, "cell"),
        "faults": firmware.c_files(8, 2, FaultLimits()),
    }
    found = {}
    for target, files in by_target.items():
        found[f"{target} files"] = sorted(files)
        for file in (file for file in files if file.endswith(".h")):
            declared = declared_in(files[file].decode())
            found |= {f"{target} {file} {name}": facts for name, facts in declared.items()}
        if "model.onnx" in files:
            graph = onnx.load_from_string(files["model.onnx"]).graph
            found[f"{target} model.onnx"] = [
                f"{side} {' '.join(one.name for one in getattr(graph, side))}"
                for side in ("input", "output")
            ]
    return found


PARTS = (python, commands, json_lines, routes, pipelines, parameters, records, exported_code)


def promised(part):
    """The first release's list, with what each later one has added in a folder of its own."""
    listed = {}
    for path in sorted(LISTS.rglob(f"{part.__name__}.yml")):
        for name, facts in _read(path).items():
            listed[name] = [*listed.get(name, ()), *facts]
    return listed


def lacking(wanted, found):
    return [
        f"{name}: {fact}"
        for name, facts in wanted.items()
        for fact in facts
        if fact not in found.get(name, ())
    ]


def add_to_list(part):
    """Nothing is ever taken out, so this cannot hide a broken promise."""
    path, listed = LISTS / cellsmith.__version__ / f"{part.__name__}.yml", promised(part)
    own = _read(path) if path.exists() else {}
    for name, facts in part().items():
        if new := [fact for fact in dict.fromkeys(facts) if fact not in listed.get(name, ())]:
            own[name] = [*own.get(name, ()), *new]
    path.parent.mkdir(exist_ok=True)
    path.write_text(yaml.safe_dump(own, width=1000), encoding="utf-8")


def _read(path):
    return yaml.safe_load(path.read_bytes())
