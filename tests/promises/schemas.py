"""A JSON schema as facts: for each object in it, its keys and what each may be."""

from promises.python_names import requirement


def keys_of(schema, root, place, required=False):
    """`root` is what its references start from. `required` is for what users send."""
    found = {}

    def kinds(node, place):
        if "$ref" in node:
            target = root
            for step in node["$ref"].split("/")[1:]:
                target = target[step]
            return kinds(target, place)
        if options := node.get("anyOf") or node.get("oneOf"):
            return [kind for option in options for kind in kinds(option, place)]
        if "enum" in node or "const" in node:
            return [f"'{value}'" for value in node.get("enum", [node.get("const")])]
        if "properties" in node:
            facts = found.setdefault(place, [])
            facts += [requirement(node.get("required", ()))] * required
            for key, inner in node["properties"].items():
                facts += [f"{key} {kind}" for kind in kinds(inner, f"{place}.{key}")]
        elif isinstance(inner := node.get("items") or node.get("additionalProperties"), dict):
            return [f"{node['type']} of {kind}" for kind in kinds(inner, f"{place}.*")]
        return [node.get("type", "anything")]

    kinds(schema, place)
    return found


def keys_of_record(record, place):
    schema = record.model_json_schema()
    return keys_of(schema, schema, place)
