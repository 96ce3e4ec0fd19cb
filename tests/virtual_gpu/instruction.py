"""One PTX instruction, taken apart for translation."""

import re

TYPE = re.compile(r"[usb](8|16|32|64)|f16|f32|f64|pred")


class Unsupported(Exception):
    """PTX that the translator does not know."""


class Instruction:
    """One statement, whose operands are already C expressions for their bits."""

    def __init__(self, mnemonic: str, operands: list[str], line: int) -> None:
        self.opcode, *suffixes = mnemonic.split(".")
        self.types = [suffix for suffix in suffixes if TYPE.fullmatch(suffix)]
        self.modifiers = [suffix for suffix in suffixes if suffix not in self.types]
        self.type = self.types[-1] if self.types else "b32"
        self.bits = 1 if self.type == "pred" else int(self.type[1:])
        self.operands = operands
        self.line = line

    def pick(self, table: dict[str, str], default: str = "") -> str:
        """The entry for whichever of the table's keys is a modifier."""
        return next((table[name] for name in self.modifiers if name in table), default)

    def parts(self, index: int) -> list[str]:
        """The members of an operand such as `{a, b}` or `a|b`."""
        return re.split("[,|]", self.operands[index].strip("{}"))

    def read(self, index: int) -> str:
        if self.type[0] != "f":
            return f"(({c_type(self.type)})({self.operands[index]}))"
        return self._flushed(f"as_{self.type}({self.operands[index]})", self.type)

    def write(self, value: str) -> str:
        kind = self.types[0]
        target = self.operands[0]
        if kind[0] != "f":
            return f"{target} = {value};"
        if "sat" in self.modifiers:
            value = f"fmin(fmax({value}, 0), 1)"
        return f"{target} = bits_{kind}({self._flushed(value, kind)});"

    def _flushed(self, value: str, kind: str) -> str:
        return f"flush({value})" if kind == "f32" and "ftz" in self.modifiers else value


def c_type(kind: str) -> str:
    return "bool" if kind == "pred" else kind.replace("b", "u")
