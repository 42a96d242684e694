"""Reads NAME.tosc for each NAME with py2tosc. Prints what the tests check, and writes NAME.lua for app.lua."""

import itertools
import json
import sys
from pathlib import Path

import py2tosc


def binding(control):
    """The control's one OSC message, if it has one."""
    if not control.messages:
        return None
    [message] = control.messages
    [address] = message.path
    [argument] = message.arguments
    assert not message.feedback
    return {
        "address": address.value,
        "min": argument.scale_min,
        "max": argument.scale_max,
        "sends": message.send,
        "receives": message.receive,
        "onPress": str(message.triggers[0].condition) == "RISE",
    }


def values(control):
    return {value.key: value.default for value in control.values}


def controls(layout):
    """For each address, values that can be sent to it: the farthest from where its control starts is first."""
    sendable = {}
    present = {}
    for control in layout.walk():
        if osc := binding(control):
            if osc["sends"]:
                ends = [osc["max"]] if osc["onPress"] else [osc["max"], osc["min"]]
                sendable.setdefault(osc["address"], []).extend(ends)
            if osc["receives"]:
                present[osc["address"]] = osc["min"] + (osc["max"] - osc["min"]) * values(control)["x"]
    return {key: sorted(ends, key=lambda end: -abs(end - present.get(key, 0))) for key, ends in sendable.items()}


def misplaced(parent):
    """Controls that leave their parent, or take one another's touches."""
    bounds = parent.get("frame")
    for child in parent.children:
        x, y, w, h = child.get("frame")
        if min(x, y, w - 1, h - 1) < 0 or x + w > bounds.w or y + h > bounds.h:
            yield f"{child.get('name')} leaves {parent.get('name')}"
        yield from misplaced(child)
    solid = [child for child in parent.children if child.get("interactive") or child.children]
    for one, other in itertools.combinations(solid, 2):
        a = one.get("frame")
        b = other.get("frame")
        is_meant = str(parent.control_type) == "PAGER" or parent.get("name").startswith("C")
        if not is_meant and a.x < b.x + b.w and b.x < a.x + a.w and a.y < b.y + b.h and b.y < a.y + a.h:
            yield f"{one.get('name')} overlaps {other.get('name')}"


def lua(value):
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}={lua(item)}" for key, item in value.items() if item is not None) + "}"
    if isinstance(value, list):
        return "{" + ",".join(map(lua, value)) + "}"
    return json.dumps(value, ensure_ascii=False)


def tree(control):
    return {
        "name": control.get("name"),
        "source": control.get("script"),
        "frame": dict(zip("xywh", control.get("frame"), strict=True)),
        "start": values(control),
        "osc": binding(control),
        "children": [tree(child) for child in control.children],
    }


report = {}
for name in sys.argv[1:]:
    layout = py2tosc.load(f"{name}.tosc")
    report[name] = {
        "issues": [*map(str, layout.validate()), *misplaced(layout.root)],
        "labels": [values(control)["text"] for control in layout.walk() if "text" in values(control)],
        "controls": controls(layout),
    }
    Path(f"{name}.lua").write_text(f"return {lua(tree(layout.root))}", encoding="utf-8")
print(json.dumps(report))
