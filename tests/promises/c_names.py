"""What a C header declares."""

import re

from cellsmith.bundle.sources import COMMENT

# The caller allots these, and never reads their fields.
OPAQUE = re.compile(r".*_(state|saved|tracker|cell|level|probe|pil)_t")
TYPE = re.compile(r"typedef (struct|enum) \{([^}]*)\} (\w+);")
FUNCTION = re.compile(r"(?:const )?\w+ \*?\w+\([^()]*\)(?=;)")


def declared_in(header):
    code = COMMENT.sub("", header)
    found = {"macros": re.findall(r"(?m)^#define (\w+) ", code)}
    code = " ".join(re.sub(r"(?m)^#.*", "", code).split()).replace("( ", "(")
    for kind, body, name in TYPE.findall(code):
        members = [one.strip() for one in body.split("," if kind == "enum" else ";") if one.strip()]
        if OPAQUE.fullmatch(name):
            found[name] = ["opaque"]
        else:  # A struct is one fact: old callers would leave a further field unset.
            found[name] = members if kind == "enum" else ["; ".join(members)]
    found["functions"] = FUNCTION.findall(TYPE.sub("", code))
    return {name: facts for name, facts in found.items() if facts}
