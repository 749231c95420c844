"""Reads the call graph that GCC writes with `-fcallgraph-info=su`."""

import re


def deepest_stack_bytes(call_graph: str, function: str) -> int:
    """The generated C has neither recursion nor function pointers, so this is a true bound."""
    frames = dict(re.findall(r'title: "([^"]+)" label: "[^"]*?(\d+) bytes', call_graph))
    calls = re.findall(r'sourcename: "([^"]+)" targetname: "([^"]+)"', call_graph)

    def depth(caller: str) -> int:
        below = [depth(callee) for source, callee in calls if source == caller]
        return int(frames.get(caller, 0)) + max(below, default=0)

    return depth(function)
