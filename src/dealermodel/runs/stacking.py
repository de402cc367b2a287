"""The results of several runs as one, with each array stacked over the runs, and back."""

import numpy as np

from ..models.variables import Result

#: Arrays that differ in shape are joined end to end, and their shapes are kept under this suffix.
_SHAPES = ".shapes"


def kind_of(result: Result) -> list[tuple[str, np.dtype, int]]:
    """Results can be stacked if this is the same for all."""
    return [(name, x.dtype, x.ndim) for name, x in result.items() if isinstance(x, np.ndarray)]


def size_of(result: Result) -> int:
    """Roughly its bytes in memory."""
    return 1000 + sum(x.nbytes for x in result.values() if isinstance(x, np.ndarray))


def detached(result: Result) -> Result:
    """With copies of its arrays. The kept trades are a view, which would pin all their buffer."""
    return {name: x.copy() if isinstance(x, np.ndarray) else x for name, x in result.items()}


def stacked(results: list[Result]) -> Result:
    """The arrays under their names, and under `numbers` a list of all else that each run has."""
    names, arrays = [name for name, *_ in kind_of(results[0])], {}
    for name in names:
        each = [result[name] for result in results]
        if len(set(shapes := [x.shape for x in each])) == 1:
            arrays[name] = np.array(each)
        else:
            arrays[name] = np.concatenate(each, axis=None)
            arrays[name + _SHAPES] = np.array(shapes)
    numbers = [{name: x for name, x in result.items() if name not in names} for result in results]
    return {f"stacked.{name}": x for name, x in arrays.items()} | {"numbers": numbers}


def unstacked(content: Result) -> list[Result]:
    results: list[Result] = content["numbers"]
    for key, rows in content.items():
        if (name := key.removeprefix("stacked.")) != key and not name.endswith(_SHAPES):
            if (shapes := content.get(key + _SHAPES)) is not None:
                parts = np.split(rows, np.cumsum(shapes.prod(axis=1))[:-1])
                rows = [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
            for result, row in zip(results, rows, strict=True):
                result[name] = row
    return results
