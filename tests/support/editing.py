"""Example files with a change or two, written where a test can load them."""

from pathlib import Path

import yaml

from tankwise.inputs.document import read_document

CONFIG = Path(__file__).parents[2] / "config"


def edited(folder, example, changes=None):
    """A copy of config/EXAMPLE.yaml. `changes` maps dotted keys to values, and None removes a key."""
    data = read_document(CONFIG / f"{example}.yaml").data
    for section in (tariff := data.get("tariff", {}), tariff.get("prices", {})):
        if "file" in section:
            section["file"] = str(CONFIG / "sites" / section["file"])
    for dotted, value in (changes or {}).items():
        *parents, last = (int(part) if part.isdecimal() else part for part in dotted.split("."))
        node = data
        for part in parents:
            node = node[part] if isinstance(node, list) else node.setdefault(part, {})
        if value is None:
            del node[last]
        else:
            node[last] = value
    path = folder / f"{Path(example).name}.yaml"
    path.write_text(yaml.safe_dump(data, sort_keys=False, allow_unicode=True), encoding="utf-8")
    return path


def written(folder, files):
    """Writes each text under its name, and gives the path of the first."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return folder / next(iter(files))
