"""The C for PTX's arithmetic, on integers and on floats."""

from virtual_gpu.instruction import Instruction, Unsupported, c_type

ROUNDINGS = {"rz": "FE_TOWARDZERO", "rm": "FE_DOWNWARD", "rp": "FE_UPWARD"}
FLOAT_MODIFIERS = "rn rz rm rp ftz sat approx full"

# {a} to {d} are the sources, as the instruction's type; {wide} is the type of twice its width.
INTEGER = {
    "add": "{a} + {b}",
    "sub": "{a} - {b}",
    "mul.lo": "{a} * {b}",
    "mul.hi": "({wide}){a} * {b} >> {bits}",
    "mul.wide": "({wide}){a} * {b}",
    "mad.lo": "{a} * {b} + {c}",
    "mad.hi": "(({wide}){a} * {b} >> {bits}) + {c}",
    "mad.wide": "({wide}){a} * {b} + {last}",
    "div": "{b} ? ({wide}){a} / {b} : -1",
    "rem": "{b} ? ({wide}){a} % {b} : -1",
    "neg": "-{a}",
    "abs": "MAX({a}, -{a})",
    "min": "MIN({a}, {b})",
    "max": "MAX({a}, {b})",
    "and": "{a} & {b}",
    "or": "{a} | {b}",
    "xor": "{a} ^ {b}",
    "not": "{a} ^ ({type})-1",
    "shl": "({wide}){a} << MIN((u32){last}, {bits})",
    "shr": "({wide}){a} >> MIN((u32){last}, {bits})",
    "shf.l.wrap": "((u64){b} << 32 | {a}) << {c} % 32 >> 32",
    "shf.r.wrap": "((u64){b} << 32 | {a}) >> {c} % 32",
    "popc": "__builtin_popcountl({a})",
    "clz": "{bits} - bit_length({a})",
    "bfind": "bit_length({a} < 0 ? ~{a} : {a}) - 1",
    "bfind.shiftamt": "{a} ? {bits} - bit_length({a} < 0 ? ~{a} : {a}) : -1",
    "brev": "reverse_bits({a}, {bits})",
    "bfe": "extract_bits({a}, {b}, {c}, ({type})-1 < 0)",
    "bfi": "insert_bits({a}, {b}, {c}, {d})",
    "fns": "nth_set_bit({a}, {b}, {c})",
    "lop3": "logic_table({a}, {b}, {c}, {d})",
    "prmt": "permute_bytes((u64){b} << 32 | {a}, {c})",
}
# {f} is the suffix of C's single-precision functions.
FLOAT = {
    "add": "{a} + {b}",
    "sub": "{a} - {b}",
    "mul": "{a} * {b}",
    "div": "{a} / {b}",
    "fma": "fma{f}({a}, {b}, {c})",
    "neg": "-{a}",
    "abs": "fabs{f}({a})",
    "min": "fmin{f}({a}, {b})",
    "max": "fmax{f}({a}, {b})",
    "copysign": "copysign{f}({b}, {a})",
    "rcp": "1 / {a}",
    "sqrt": "sqrt{f}({a})",
    "rsqrt": "1 / sqrt({a})",
    "ex2": "exp2({a})",
    "lg2": "log2({a})",
}


def arithmetic(op: Instruction) -> str:
    table, ignored = (FLOAT, FLOAT_MODIFIERS.split()) if op.type[0] == "f" else (INTEGER, [])
    key = ".".join([op.opcode, *(name for name in op.modifiers if name not in ignored)])
    names = "abcd"[: len(op.operands) - 1]
    if key not in table or (key in ("min", "max") and len(names) > 2):
        raise Unsupported("unknown instruction")
    value = table[key].format(
        **{name: operand(op, index) for index, name in enumerate(names, 1)},
        last=f"({op.operands[-1]})",
        type=c_type(op.type),
        wide=f"{c_type(op.type)[0]}{2 * op.bits}",
        bits=op.bits,
        f="f" * (op.bits == 32),
    )
    return write_rounded(op, value)


def operand(op: Instruction, index: int) -> str:
    """Volatile under directed rounding, or gcc may compute before the mode is set."""
    value = op.read(index)
    return f"(volatile {c_type(op.type)}){{{value}}}" if op.pick(ROUNDINGS) else value


def write_rounded(op: Instruction, value: str) -> str:
    if not (mode := op.pick(ROUNDINGS)):
        return op.write(value)
    compute = f"fesetround({mode}); volatile {op.types[0]} x = {value}; fesetround(FE_TONEAREST);"
    return compute + op.write("x")


def with_carry(op: Instruction) -> str:
    """Multi-word arithmetic, as in 128-bit integers and the argument reduction of sin and cos."""
    word = f"(u{op.bits})"
    a, b, c = (f"(u128){word}{op.read(index)}" for index in (1, 2, -1))
    product = f"{word}((u128){op.read(1)} * {op.read(2)} >> {op.bits * ('hi' in op.modifiers)})"
    total = {"add": f"{a} + {b} +", "sub": f"{a} - {b} -", "mad": f"{product} + {c} +"}
    code = f"u128 x = {total[op.opcode[:3]]} {'carry' if op.opcode.endswith('c') else 0};"
    return code + op.write("x") + f"carry = x >> {op.bits} & 1;" * ("cc" in op.modifiers)
