"""The C for each PTX instruction. What is not listed here or in arithmetic.py is refused."""

from collections.abc import Callable

from virtual_gpu.arithmetic import arithmetic, operand, with_carry, write_rounded
from virtual_gpu.instruction import Instruction, Unsupported, c_type

Handler = Callable[[Instruction], str]
HANDLERS: dict[str, tuple[Handler, set[str]]] = {}


def handles(opcodes: str, modifiers: str = "") -> Callable[[Handler], Handler]:
    def register(handler: Handler) -> Handler:
        HANDLERS.update(dict.fromkeys(opcodes.split(), (handler, set(modifiers.split()))))
        return handler

    return register


def to_c(op: Instruction) -> str:
    if op.opcode in ("addc", "subc", "madc") or "cc" in op.modifiers:
        return with_carry(op)
    if op.opcode not in HANDLERS:
        return arithmetic(op)
    handler, known = HANDLERS[op.opcode]
    if unknown := set(op.modifiers) - known:
        raise Unsupported(f"unknown modifier .{min(unknown)}")
    return handler(op)


@handles("mov")
def move(op: Instruction) -> str:
    targets = op.parts(0)
    sources = op.parts(1)
    width = op.bits // max(len(targets), len(sources))
    if len(sources) > 1:
        return op.write(
            " | ".join(f"(u64)(u{width})({x}) << {width * i}" for i, x in enumerate(sources))
        )
    return "".join(f"{x} = (u64)({sources[0]}) >> {width * i};" for i, x in enumerate(targets))


@handles("selp")
def select(op: Instruction) -> str:
    return "{0} = {3} ? {1} : {2};".format(*op.operands)


@handles("cvt", "rn rz rm rp ftz sat rni rzi rmi rpi")
def convert(op: Instruction) -> str:
    target, source = op.types
    whole = op.pick({"rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"})
    value = f"{whole}({operand(op, 1)})"
    if target[0] == "f":
        return write_rounded(op, f"({target}){value}")
    if source[0] != "f" and "sat" not in op.modifiers:
        return op.write(f"({target}){value}")
    # C leaves undefined what PTX clamps. A long double holds every 64-bit integer.
    bits = int(target[1:])
    low = -(2 ** (bits - 1)) if target[0] == "s" else 0
    nan = 2 ** (bits - 1) if "64" in source + target else 0
    clamped = f"({target})MIN(MAX(x, {low}.0L), {low + 2**bits - 1}.0L)"
    return f"long double x = {value};" + op.write(f"x != x ? ({target}){nan}ul : {clamped}")


@handles("cvta", "to global shared local const")
def convert_address(op: Instruction) -> str:
    sign = "-" if "to" in op.modifiers else "+"
    return op.write(op.operands[1] + f" {sign} (u64)shared_memory" * ("shared" in op.modifiers))


ORDERED = {"eq": "==", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
COMPARISONS = {
    **{name: f"a {sign} b" for name, sign in ORDERED.items()},
    **{f"{name}u": f"a {sign} b || a != a || b != b" for name, sign in ORDERED.items()},
    **{"lo": "a < b", "ls": "a <= b", "hi": "a > b", "hs": "a >= b"},
    **{
        "ne": "a < b || a > b",
        "neu": "a != b",
        "num": "a == a && b == b",
        "nan": "a != a || b != b",
    },
}
LOGIC = {"and": "&", "or": "|", "xor": "^"}


@handles("setp", " ".join([*COMPARISONS, *LOGIC, "ftz"]))
def compare(op: Instruction) -> str:
    code = f"{c_type(op.type)} a = {op.read(1)}, b = {op.read(2)};"
    code += f"bool x = {op.pick(COMPARISONS)}, c = {op.operands[3] if op.pick(LOGIC) else 1};"
    results = zip(op.parts(0), ("x", "!x"), strict=False)
    return code + "".join(f"{target} = {x} {op.pick(LOGIC, '&')} c;" for target, x in results)


STRONG = {"volatile", "relaxed", "acquire", "release", "acq_rel"}  # these do not race
MEMORY_MODIFIERS = " ".join([*STRONG, "cta gpu sys global shared"])
UNCHECKED_SPACES = {"param", "local", "const"}
# The new value, from the old one and the sources. redux shares the first six.
UPDATES = {
    **{name: f"old {sign} a" for name, sign in {"add": "+", **LOGIC}.items()},
    "min": "MIN(old, a)",
    "max": "MAX(old, a)",
    "exch": "a",
    "cas": "old == a ? b : old",
    "inc": "old >= a ? 0 : old + 1",
    "dec": "old == 0 || old > a ? a : old - 1",
}


def access_size(op: Instruction) -> int:
    """The bytes that an instruction accesses in shared or global memory; 0 if it does not."""
    if op.opcode not in ("ld", "ldu", "st", "atom", "red") or UNCHECKED_SPACES & set(op.modifiers):
        return 0
    return op.bits // 8 * int(op.pick({"v2": "2", "v4": "4"}, "1"))


def pointer(op: Instruction, index: int, element: str, kind: str) -> str:
    address = op.operands[index][1:-1]
    if "shared" in op.modifiers:
        address = f"shared_address({address})"
    if size := access_size(op):
        kind += " | ATOMIC" * bool(STRONG & set(op.modifiers))
        address = f"checked_address({address}, {size}, {kind}, counted, {op.line})"
    return f"{element} *p = (void *)({address});"


@handles("ld ldu st", f"{MEMORY_MODIFIERS} param local const v2 v4 nc ca cg cs lu cv wb wt")
def load_or_store(op: Instruction) -> str:
    element = c_type(op.type).replace("f", "u")
    if op.opcode == "st":
        stores = (f"p[{i}] = {source};" for i, source in enumerate(op.parts(1)))
        return pointer(op, 0, element, "WRITE") + "".join(stores)
    loads = (f"{target} = p[{i}];" for i, target in enumerate(op.parts(0)))
    return pointer(op, 1, element, "READ") + "".join(loads)


@handles("atom red", " ".join([MEMORY_MODIFIERS, *UPDATES]))
def atomic(op: Instruction) -> str:
    returns = op.opcode == "atom"
    element = c_type(op.type)
    code = pointer(op, int(returns), element, "ATOMIC | WRITE")
    code += f"{element} old = *p, a = {op.read(returns + 1)}, b = {op.read(-1)};"
    return code + f"*p = {op.pick(UPDATES)};" + (op.write("old") if returns else "")


def meet(op: Instruction, kind: str, value: str = "0") -> str:
    """Declares `lanes`, those that took part. The mask is always the last operand."""
    return f"u32 lanes = meet_lanes({kind}, {op.operands[-1]}, {value}, {op.line});"


SOURCE_LANES = {
    "up": "lane - b",
    "down": "lane + b",
    "bfly": "lane ^ b",
    "idx": "(lane & segment) | (b & ~segment)",
}


@handles("shfl", " ".join(["sync", *SOURCE_LANES]))
def shuffle(op: Instruction) -> str:
    target, in_range = [*op.parts(0), "sink"][:2]
    return f"""{meet(op, "SHUFFLE", op.read(1))}
        int lane = LANE, b = {op.read(2)} & 31, c = {op.read(3)}, segment = c >> 8 & 31;
        int bound = (lane & segment) | (c & 31 & ~segment), source = {op.pick(SOURCE_LANES)};
        if (!({in_range} = source {">=" if "up" in op.modifiers else "<="} bound)) source = lane;
        {target} = lanes >> source & 1 ? lane_values[source] : POISON * 0x01010101u;"""


VOTES = {"ballot": "yes", "any": "yes != 0", "all": "yes == lanes", "uni": "!yes || yes == lanes"}


@handles("vote", " ".join(["sync", *VOTES]))
def vote(op: Instruction) -> str:
    code = meet(op, "VOTE", op.operands[1]) + "u32 yes = lanes_with(lanes, true);"
    return code + op.write(op.pick(VOTES))


@handles("redux", "sync add min max and or xor")
def reduce_lanes(op: Instruction) -> str:
    return f"""{meet(op, "REDUX", op.read(1))} {c_type(op.type)} old = {op.read(1)}, a;
        EACH_LANE(lane, lanes & ~(1u << LANE)) a = lane_values[lane], old = {op.pick(UPDATES)};
        {op.write("old")}"""


@handles("match", "sync any")
def match(op: Instruction) -> str:
    return meet(op, "MATCH", op.read(1)) + op.write(f"lanes_with(lanes, {op.read(1)})")


@handles("activemask")
def active_mask(op: Instruction) -> str:
    return op.write(f"meet_lanes(ACTIVEMASK, -1, 0, {op.line})")


@handles("bar barrier", "sync cta aligned warp red popc and or")
def barrier(op: Instruction) -> str:
    if "warp" in op.modifiers:
        return meet(op, "SYNCWARP")
    reduces = "red" in op.modifiers
    if op.operands[reduces : -1 if reduces else None] != ["0ul"]:
        raise Unsupported("only barrier 0, for the whole block, is supported")
    if not reduces:
        return f"meet_block(false, {op.line});"
    negate = "!" * ("and" in op.modifiers)  # all are true if none is false
    return op.write(f"{negate}meet_block({negate}{op.operands[-1]}, {op.line})")


@handles("membar fence", "cta gl gpu sys sc acq_rel")
def fence(op: Instruction) -> str:
    return ""  # one thread runs at a time, so memory is always up to date


@handles("bra ret exit trap", "uni")
def control(op: Instruction) -> str:
    if op.opcode == "bra":
        return f"goto {op.operands[0]};"
    trap = f'abort_launch("trap", {op.line});'
    return {"ret": "return;", "exit": "exit_thread();", "trap": trap}[op.opcode]


@handles("call", "uni")
def call(op: Instruction) -> str:
    """Results and parameters are passed alike, by address, as a kernel's parameters are."""
    (function,) = (x for x in op.operands if x[0] != "(")
    addresses = ", ".join(x[1:-1] for x in op.operands if x[0] == "(" and x[1:-1].strip())
    return f"{function}((u8 **)(u64[]){{{addresses}}});"
