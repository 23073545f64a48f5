"""A site file in the making: each setting with what is known about it."""

import json
from dataclasses import dataclass, field

CHECK, DECIDE = "CHECK", "TODO"
INIT_AGAIN = "delete the draft and run init again"  # init overwrites nothing


@dataclass
class Draft:
    values: dict[str, object] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)
    undecided: set[str] = field(default_factory=set)

    def found(self, key: str, value: object, comment: str = "") -> None:
        self.values[key] = value
        self.comments[key] = comment
        self.undecided.discard(key)

    def assumed(self, key: str, value: object, why: str) -> None:
        self.found(key, value, f"{CHECK}: {why}")

    def open(self, key: str, example: object, question: str) -> None:
        """The line is written as a comment, so nothing is read on a guess."""
        self.found(key, example, f"{DECIDE}: {question}")
        self.undecided.add(key)

    def questions(self) -> list[str]:
        marked = {k: c for k, c in self.comments.items() if c.startswith((CHECK, DECIDE))}
        return [f"{key}: {comment}" for key, comment in marked.items()]

    def toml(self) -> str:
        lines = []
        for key, value in self.values.items():
            if comment := self.comments[key]:
                lines.append("# " + "".join(c if c.isprintable() else " " for c in comment))
            setting = f"{key} = {_toml(value)}"
            lines.append(f"# {setting}" if key in self.undecided else setting)
        return "\n".join(lines) + "\n"


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(k)} = {_toml(v)}" for k, v in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
