"""The firmware's sources. They depend on a model's name alone."""

from cellsmith.embedded.pil.protocol import VERSION, Kind, Refusal
from cellsmith.embedded.rendering import render, template_text

QEMU_PORT = "pil/mps2_an500"


def firmware_files(name: str) -> dict[str, str]:
    """Each file's text, by its path below the bundle's `c/` folder."""
    return {
        f"pil/{name}_pil.h": render("pil/pil.h", name),
        f"pil/{name}_pil.c": render(
            "pil/pil.c", name, version=VERSION, kinds=list(Kind), refusals=list(Refusal)
        ),
        f"{QEMU_PORT}/port.c": render(f"{QEMU_PORT}/port.c", name),
        f"{QEMU_PORT}/startup.c": template_text(f"{QEMU_PORT}/startup.c"),
        f"{QEMU_PORT}/memory.c": template_text("harness/memory.c"),
        f"{QEMU_PORT}/link.ld": template_text(f"{QEMU_PORT}/link.ld"),
    }
