"""Reads a PTX module and translates a kernel, with the functions that it calls, to C."""

import math
import re

from virtual_gpu.instruction import Instruction, Unsupported, c_type
from virtual_gpu.opcodes import access_size, to_c

WIDEST_ACCESS = 16  # bytes; every variable is aligned to it
NAME = r"[%$\w]+"
FUNCTION = re.compile(
    rf"\.(?:entry|func)\s*(?:\((?P<results>[^)]*)\))?\s*(?P<name>{NAME})\s*"
    r"(?:\((?P<parameters>[^)]*)\))?(?P<directives>[^{;]*)\{"
)
VARIABLE = re.compile(
    r"(?P<extern>\.extern\s+)?\.(?P<space>global|const|shared|local|param)\s+(?:\.align \d+\s+)?"
    rf"\.[usbf](?P<bits>\d+)\s+(?P<name>{NAME})(?:\[(?P<count>\d*)\])?(?:\s*=(?P<values>[^;]*))?"
)
# A brace that opens or closes a scope, a label, or a statement.
STATEMENT = re.compile(rf"[{{}}]|{NAME}:(?!:)|[^\s;][^;]*")
OPERAND = re.compile(r"\{[^}]*\}|\([^)]*\)|[^,\s][^,]*")
ENDS_BASIC_BLOCK = {"bra", "ret", "exit", "call", "bar", "barrier"}
ENDS_BASIC_BLOCK |= {"shfl", "vote", "redux", "match", "activemask"}

BUILT_IN = {
    "_": "sink",
    "WARP_SZ": "32",
    "%laneid": "LANE",
    "%lanemask_eq": "(1u << LANE)",
    "%lanemask_lt": "((1u << LANE) - 1)",
    "%lanemask_le": "((2u << LANE) - 1)",
    "%lanemask_gt": "(-2u << LANE)",
    "%lanemask_ge": "(-1u << LANE)",
    "%tid.x": "(this_thread % this_launch->block[0])",
    "%tid.y": "(this_thread / this_launch->block[0] % this_launch->block[1])",
    "%tid.z": "(this_thread / this_launch->block[0] / this_launch->block[1])",
    **{f"%ntid.{axis}": f"this_launch->block[{i}]" for i, axis in enumerate("xyz")},
    **{f"%nctaid.{axis}": f"this_launch->grid[{i}]" for i, axis in enumerate("xyz")},
    **{f"%ctaid.{axis}": f"this_block[{i}]" for i, axis in enumerate("xyz")},
}


def identifier(name: str) -> str:
    return "ptx_" + name.replace("%", "$")


def literal(text: str) -> int:
    """The bits of a number. PTX writes floats in hexadecimal, after 0f or 0d."""
    try:
        return int(re.sub("^0[fd]", "0x", text.strip(), flags=re.I).rstrip("U"), 0)
    except ValueError:
        raise Unsupported(f"unknown name or number {text.strip()}") from None


def padded_size(variable: re.Match[str]) -> int:
    size = int(variable["bits"]) // 8 * int(variable["count"] or 1)
    return WIDEST_ACCESS * math.ceil(size / WIDEST_ACCESS)


class Module:
    def __init__(self, ptx: str) -> None:
        self.text = re.sub(r"//.*|^\s*\.(loc|file)\s.*", "", ptx, flags=re.M)
        self.functions = {match["name"]: match for match in FUNCTION.finditer(self.text)}
        self.variables = list(VARIABLE.finditer(self.text))
        self.data = bytearray(16)  # the first values of __device__ and __constant__ variables
        self.offsets: dict[str, int] = {}
        for variable in self.variables:
            if variable["space"] in ("global", "const"):
                size = int(variable["bits"]) // 8
                values = map(literal, (variable["values"] or "0").strip(" {}").split(","))
                data = b"".join((x % 256**size).to_bytes(size, "little") for x in values)
                self.offsets[variable["name"]] = len(self.data)
                self.data += data.ljust(padded_size(variable), b"\0")

    def body(self, function: str) -> list[str]:
        statements = []
        depth = 1
        for match in STATEMENT.finditer(self.text, self.functions[function].end()):
            depth += {"{": 1, "}": -1}.get(match[0], 0)
            if depth == 0:
                break
            statements.append(" ".join(match[0].split()))
        return statements


class Translation:
    """A kernel as C, in `source`, and what a launch must know of it."""

    def __init__(self, module: Module, kernel: str) -> None:
        self.module = module
        self.statements = [""]  # by line number, for quoting
        self.basic_blocks: list[int] = []  # their lengths
        self.static_shared_bytes = 0
        self.smallest_access = 4
        self._bodies: dict[str, list[str]] = {}
        self._names = dict(BUILT_IN)  # the C for each PTX name
        self._lay_out(self._collect(kernel))
        functions = [self._function(name) for name in self._bodies]
        self.source = "\n".join(
            [
                '#include "intrinsics.h"',
                *(f"enum {{ LENGTH_{i} = {n} }};" for i, n in enumerate(self.basic_blocks)),
                *(f"static void {identifier(name)}(u8 **arguments);" for name in self._bodies),
                *functions,
                f"void kernel(u8 **arguments) {{ {identifier(kernel)}(arguments); }}",
            ]
        )

    def _collect(self, function: str) -> set[str]:
        """Gathers a function and those that it calls, and returns every name that they use."""
        self._bodies[function] = self.module.body(function)
        self._names[function] = identifier(function)
        used = set(re.findall(NAME, " ".join(self._bodies[function])))
        for callee in sorted(used & self.module.functions.keys() - self._bodies.keys()):
            used |= self._collect(callee)
        return used

    def _lay_out(self, used: set[str]) -> None:
        for name, offset in self.module.offsets.items():
            self._names[name] = f"(this_launch->module_data + {offset})"
        shared = [v for v in self.module.variables if v["space"] == "shared" and v["name"] in used]
        for variable in sorted(shared, key=lambda v: bool(v["extern"])):
            self._names[variable["name"]] = str(self.static_shared_bytes)
            self.static_shared_bytes += 0 if variable["extern"] else padded_size(variable)

    def _function(self, name: str) -> str:
        header = self.module.functions[name]
        body = self._bodies[name]
        code = [f"static void {identifier(name)}(u8 **arguments) {{ u64 sink; bool carry, counted;"]
        parameters = f"{header['results'] or ''},{header['parameters'] or ''}"
        for index, parameter in enumerate(
            re.findall(rf"({NAME})(?:\[\d+\])?\s*(?:,|$)", parameters)
        ):
            self._names[parameter] = f"(u64)arguments[{index}]"
        self._names |= {text[:-1]: identifier(text[:-1]) for text in body if text.endswith(":")}
        self._in_basic_block = False
        for text in body:
            try:
                code.append(self._statement(text))
            except Unsupported as error:
                raise Unsupported(f"cannot translate `{text};` in {name}: {error}") from None
        return "\n".join([*code, "}"])

    def _statement(self, text: str) -> str:
        if text in ("{", "}"):  # C's scopes hide names just as PTX's do
            return text
        if text.endswith(":"):
            self._in_basic_block = False
            return f"{identifier(text)};"
        return self._declaration(text) if text.startswith(".") else self._instruction(text)

    def _declaration(self, text: str) -> str:
        if registers := re.fullmatch(r"\.reg ?\.(pred|[usbf](?:8|16|32|64)) (.*)", text):
            names = []
            for name, count in re.findall(rf"({NAME})(?:<(\d+)>)?", registers[2]):
                names += [f"{name}{i}" for i in range(int(count))] if count else [name]
            self._names |= {name: identifier(name) for name in names}
            kind = c_type(re.sub("^[sf]", "u", registers[1]))
            return f"{kind} {', '.join(map(identifier, names))};"
        variable = VARIABLE.fullmatch(text)
        if variable and variable["space"] in ("local", "param"):
            name = identifier(variable["name"])
            self._names[variable["name"]] = f"(u64){name}"
            return f"u128 {name}[{padded_size(variable) // WIDEST_ACCESS}];"
        if variable or text.startswith(".pragma"):
            return ""
        raise Unsupported("unknown directive")

    def _instruction(self, text: str) -> str:
        self.statements.append(text)
        guard, _, rest = text[1:].partition(" ") if text.startswith("@") else ("", "", text)
        mnemonic, _, rest = ("trap" if "__assertfail," in rest else rest).partition(" ")
        operands = [self._expression(operand.strip()) for operand in OPERAND.findall(rest)]
        op = Instruction(mnemonic, operands, len(self.statements) - 1)
        entry = "" if self._in_basic_block else f"counted = {self._new_basic_block()};"
        self.basic_blocks[-1] += 1
        self._in_basic_block = op.opcode not in ENDS_BASIC_BLOCK
        code = to_c(op)
        if size := access_size(op):
            self.smallest_access = min(self.smallest_access, size)
            if guard:  # it counts if any lane makes it, not only the one that paid for the block
                code = f"counted = {self._new_basic_block()}; {code}"
                self._in_basic_block = False
        return f"{entry} if ({self._expression(guard or '1')}) {{ {code} }}"

    def _new_basic_block(self) -> str:
        index = len(self.basic_blocks)
        self.basic_blocks.append(0)
        return f"enter_basic_block({index}, LENGTH_{index})"

    def _expression(self, operand: str) -> str:
        return re.sub(r"[%$\w.]+", lambda m: self._names.get(m[0]) or f"{literal(m[0])}ul", operand)
