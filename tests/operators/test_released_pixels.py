"""Results that were right when released stay bit-identical.

``python -m tests.operators.test_released_pixels`` adds what is new to the record, and changes nothing in it.
"""

import hashlib
import json
import math
from pathlib import Path

import numpy as np
import pytest

from fiji_enhance.catalog import OPERATORS, find
from tests.images import DTYPES

RECORD = Path(__file__).parents[1] / "data" / "released-pixels.json"


def picture(shape, dtype, salt=""):
    """Return a ramp under noise that is the same in every version of numpy."""
    stream = hashlib.shake_128(f"{shape}{salt}".encode()).digest(2 * math.prod(shape))
    noise = np.frombuffer(stream, "<u2").reshape(shape) / 65535
    fractions = 0.6 * np.arange(noise.size).reshape(shape) / noise.size + 0.4 * noise * noise
    kind = np.dtype(dtype)
    span = (
        3.7
        if kind.kind == "f"
        else {1: 127 + 100 * (kind.kind == "u"), 2: 4000, 4: 300_000}[kind.itemsize]
    )
    below_zero = kind.kind != "u" and shape[-1] != 3
    return ((fractions - 0.4 * below_zero) * span).astype(dtype)


def cases(operator, dtype):
    plane, stack, rgb = (picture(shape, dtype) for shape in ((37, 45), (5, 18, 21), (20, 23, 3)))
    yield "plane", plane, {}
    yield "stack", stack, {}
    for color in ("value", "channels", "gray"):
        yield color, rgb, {"color": color}
    for color in ("luma", "green"):
        yield color, rgb, {"color": color}
    if "value_range" in operator.options:
        yield "range", plane, {"value_range": (1, 90)}
    if "mask" in operator.parameters and not operator.parameters["mask"].required:
        yield "mask", stack, {"mask": picture(stack.shape, "uint8", "mask") % 3 > 0}
    if "volume" in operator.options:
        yield "volume", stack, {"volume": True}


def is_corrected(operator, dtype, case):
    """Tell whether release 0.1 gave a wrong result in this case, as CHANGELOG.md says.

    The case "range" piles pixels up in one level, as a flat background does.
    """
    if operator.name == "qhelc":
        return "float" in dtype or (np.dtype(dtype).itemsize > 1 and case != "range")
    return operator.name in ("optimal_gamma", "pso_unsharp") and case == "range"


def hashes(operator):
    found = {}
    for dtype in DTYPES:
        for name, image, options in cases(operator, dtype):
            required = [p for p in operator.parameters.values() if p.required]
            second = [picture(image.shape, dtype, "second") for _ in required]
            result = operator.function(image, *second, **options)
            case = f"{dtype} {name}"
            if is_corrected(operator, dtype, name):
                case += " corrected"
            if operator.name in ("optimal_gamma", "smooth", "unsharp_mask") and dtype == "float64":
                # The last bit of numpy's powers depends on the processor and the system.
                case, result = f"{case} rounded", result.astype(np.float32)
            digest = hashlib.sha256(result.dtype.name.encode() + result.tobytes())
            found[case] = digest.hexdigest()[:10]
    return found


@pytest.mark.parametrize("name", json.loads(RECORD.read_text()))
def test_released_pixels_stay(name):
    released, today = json.loads(RECORD.read_text())[name], hashes(find(name))
    standing = {
        case: known
        for case, known in released.items()
        if not any(other.startswith(f"{case} ") for other in released)
    }
    assert {case: today[case] for case in standing} == standing


if __name__ == "__main__":
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    lines = (
        f'"{operator.name}": {json.dumps(hashes(operator) | record.get(operator.name, {}))}'
        for operator in OPERATORS
    )
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
