"""For each hot kernel: whether its machine code is vectorised, and how near it comes to one core's arithmetic peak.

The arguments are recorded from the examples. The operations are counted in a second process, whose kernels are
compiled with a counter beside each arithmetic instruction on a pack. The machine code is read as x86's.
"""

import copy
import inspect
import json
import os
import pickle
import re
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path

import numba
import numpy as np
from llvmlite import ir
from measure import print_heading, print_machine, print_row, process

from annuum.kernels.packs import WIDTH, as_pack, multiply_add
from annuum.kernels.spans import span

# By the example and settings that call them.
KERNELS = {
    ("rolling-annuity", "simulation.paths=30000"): [
        *("draws.fill_uniforms", "draws.invert_normal", "gaussian.evolve", "credits.final_pensions"),
        *("discounting.present_values", "discounting.exponentials", "moments.sum_powers", "moments.sum_utilities"),
    ],
    ("rolling-annuity", "simulation.paths=4096", "simulation.sampling=sobol"): ["sobol.fill_points", "sobol.bridge"],
    ("swap-replication-sensitivity", "simulation.paths=1000"): ["replication.replicate"],
    ("swap-replication", "simulation.paths=1000", "economy.interpolation=linear"): ["quotes.affine_quotes"],
    ("longevity-capital-paper", "simulation.paths=100"): ["nested.inner_annuities"],
    ("variable-annuity", "simulation.paths=4096"): ["payments.bucket_payments", "payments.lifetime_equivalents"],
    ("annuity-book", "simulation.paths=500"): ["fund.pension_values", "fund.project_fund"],
}
ARITHMETIC = ("fadd", "fsub", "fmul", "fdiv", "add", "sub", "mul", "xor", "or_", "shl", "ashr")
VECTOR = re.compile(
    r"^\s*v(?:(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)pd|p(?:add|mul|xor|s[lr])\w*)\s.*%[yz]mm", re.M
)
SCALAR = re.compile(r"^\s*v?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)sd\s", re.M)


def kernel_named(name):
    module, function = name.split(".")
    return getattr(import_module(f"annuum.kernels.{module}"), function)


def recorded(example, settings, names):
    """The arguments of each kernel's call with the most data."""
    from annuum.execution import execute
    from annuum.jobs.spec.changes import parsed_setting
    from annuum.specs import plan_of

    plan_of(f"example:{example}")  # imports the modules that call them
    calls, kernels = {}, {name: kernel_named(name) for name in names}

    def recorder(name):
        def record(*by_position, **by_name):
            arguments = inspect.signature(kernels[name].py_func).bind(*by_position, **by_name).args
            if (size := len(pickle.dumps(arguments))) > calls.get(name, [0])[0]:
                calls[name] = size, copy.deepcopy(arguments)
            return kernels[name](*arguments)

        return record

    callers = [module for name, module in sys.modules.items() if name.startswith("annuum.jobs.")]
    places = [
        (m, f, name) for m in callers for name in names if getattr(m, f := name.split(".")[1], 0) is kernels[name]
    ]
    for module, function, name in places:
        setattr(module, function, recorder(name))
    with tempfile.TemporaryDirectory() as folder:
        execute(f"example:{example}", folder, None, None, 1, False, [*map(parsed_setting, settings)])
    for module, function, name in places:
        setattr(module, function, kernels[name])
    return {name: calls[name][1] for name in names}


def count_operations(calls):
    counter = np.zeros(1, np.int64)

    def counting(emit, is_arithmetic=lambda *arguments: True):
        def counted(builder, *arguments, **options):
            result = emit(builder, *arguments, **options)
            if isinstance(result.type, ir.VectorType) and is_arithmetic(*arguments):
                word = ir.IntType(64)
                address = builder.inttoptr(word(counter.ctypes.data), word.as_pointer())
                builder.store(builder.add(builder.load(address), word(WIDTH)), address)
            return result

        return counted

    for name in ARITHMETIC:
        setattr(
            ir.IRBuilder, name, counting(getattr(ir.IRBuilder, name), lambda value, *_: str(value.type)[-3:] != "i1>")
        )
    ir.IRBuilder.call = counting(ir.IRBuilder.call, lambda function, *_: re.search("fmuladd|sqrt", function.name))
    counts = {}
    for name, arguments in calls.items():
        counter[0] = 0
        kernel_named(name)(*arguments)
        counts[name] = int(counter[0])
    return counts


@numba.njit(nogil=True)
def multiply_adds(rounds, out):
    a, b, c = as_pack(1.0), as_pack(2.0), as_pack(3.0)
    for _ in range(rounds):
        a, b, c = multiply_add(a, 0.99, 0.1), multiply_add(b, 0.99, 0.1), multiply_add(c, 0.99, 0.1)
    out[span(0, WIDTH)] = a + b + c


def fastest(function, arguments, repeats=10):
    seconds = []
    for _ in range(repeats):
        fresh = copy.deepcopy(arguments)
        started = time.perf_counter()
        function(*fresh)
        seconds.append(time.perf_counter() - started)
    return min(seconds)


def peak(threads, rounds=10_000_000):
    """Multiply-adds a second on independent numbers in registers."""
    with ThreadPoolExecutor(threads) as pool:
        seconds = fastest(lambda: list(pool.map(lambda _: multiply_adds(rounds, np.empty(WIDTH)), range(threads))), ())
    return threads * rounds * 3 * WIDTH / seconds


def main():
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder  # the machine code of a cached kernel cannot be read
        calls = {}
        for (example, *settings), names in KERNELS.items():
            calls |= recorded(example, settings, names)
        (path := Path(folder) / "calls").write_bytes(pickle.dumps(calls))
        counts = json.loads(process(sys.executable, __file__, path, NUMBA_CACHE_DIR=f"{folder}/counting").output)
    # Many short turns each, so that every kernel meets the machine at its fastest.
    turns = [
        [
            peak(1),
            peak(2),
            *(counts[name] / fastest(kernel_named(name), arguments) for name, arguments in calls.items()),
        ]
        for _ in range(30)
    ]
    one, two, *rates = np.max(turns, axis=0)
    print(f"Peak: {one / 1e9:.0f} billion multiply-adds a second on one core, and {two / 1e9:.0f} on two.")
    print_heading("Kernel", "Vector instructions", "Scalar instructions", "Share of the peak")
    for name, rate in zip(calls, rates, strict=True):
        kernel = kernel_named(name)
        code = next(iter(kernel.inspect_asm().values()))
        instructions = (str(len(kind.findall(code))) for kind in (VECTOR, SCALAR))
        print_row(f"`{kernel.__name__}`", *instructions, f"{rate / one:.0%}" if rate else "not on packs")


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(count_operations(pickle.loads(Path(sys.argv[1]).read_bytes()))))
    else:
        main()
