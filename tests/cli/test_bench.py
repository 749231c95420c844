import json

from cellsmith.embedded.emulation.targets import TARGETS
from pipelines.projects import run
from programs import require_programs

KEYS = {"instructions_per_cell", "constant_bytes", "code_bytes", "stack_bytes", "state_bytes"}


def test_json_has_a_line_for_each_target_and_entry_point(trained):
    require_programs(*(target.gcc for target in TARGETS.values()))
    outcome = run(
        trained.folder, "cellsmith", "bench", trained.bundle, "--json", "--cells=8"
    ).succeeded()
    lines = [json.loads(line) for line in outcome.stdout.splitlines()]
    assert [(line["target"], line["entry"]) for line in lines] == [
        (target, entry) for target in TARGETS for entry in ("step", "step_pack", "step_held")
    ]
    assert all(line[key] > 0 for line in lines for key in KEYS)


def test_the_text_calls_its_counts_emulated_and_states_the_device(trained):
    require_programs("arm-none-eabi-gcc")
    options = ["--target", "cortex-m4f", "--variant", "compact", "--cells", 96, "--clock-mhz", 80]
    text = run(trained.folder, "cellsmith", "bench", trained.bundle, *options).succeeded().stdout
    assert "emulated" in text and "96 cells at 1 Hz, on 80 MHz" in text and "powerpc" not in text


def test_bad_options_and_missing_toolchains_get_a_message(trained, tmp_path):
    bench = ("cellsmith", "bench", trained.bundle)
    run(tmp_path, *bench, "--cells", 0).refused("--cells")
    run(tmp_path, *bench, "--target", "cortex-m77").refused("Did you mean 'cortex-m7'")
    run(tmp_path, *bench, env={"PATH": str(tmp_path)}).refused("apt install", status=1)
