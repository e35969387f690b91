"""The public names and signatures are frozen. Additions get a line; no line may be removed."""

import inspect
import re
from pathlib import Path

import attrs

import koopalg as ka
from koopalg.cli import _parser

PINNED = Path(__file__).with_name("public_api.txt")
MODULES = (ka, ka.methods, ka.systems, ka.symbolic, ka.testing, ka.testing.strategies, ka.sklearn)
NOT_MADE_DIRECTLY = (
    ka.DynamicModes,
    ka.Eigendecomposition,
    ka.Eigenpair,
    ka.Estimate,
    ka.FittedMode,
    ka.FittedModes,
    ka.Forecast,
    ka.ModalSchurForm,
    ka.PrincipalAngles,
    ka.SchurForm,
    ka.SingularValueDecomposition,
    ka.SmoothingKernel,
    ka.SpectralMeasure,
    ka.Spectrum,
    ka.StochasticOperator,
    ka.StochasticSpectrum,
)
OPERATORS = (
    "add",
    "sub",
    "mul",
    "truediv",
    "matmul",
    "pow",
    "neg",
    "call",
    "len",
    "getitem",
    "iter",
)


def signature(function):
    given = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in given if p.name != "self"]
    return str(inspect.Signature(bare))


def members(cls):
    fields = [field.name for field in attrs.fields(cls)] if attrs.has(cls) else []
    names = {name for name in (*dir(cls), *fields) if not name.startswith("_")}
    special = {f"__{name}__" for name in OPERATORS} & set(dir(cls))
    # What a public base class has is pinned there.
    bases = [base for base in cls.__mro__[1:] if base.__name__ in ka.__all__]
    bases += [base for base in cls.__mro__[1:] if base.__module__.startswith("sklearn.")]
    own = {*vars(cls), *vars(cls).get("__annotations__", ())}
    for name in sorted((names | special) - ({name for base in bases for name in dir(base)} - own)):
        member = None if name in fields else getattr(cls, name, None)
        yield name + (
            signature(member)
            if inspect.isroutine(member) and name in names and callable(member)
            else ""
        )


def public_lines():
    for module in MODULES:
        for name in sorted(module.__all__):
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            if not inspect.isclass(item):
                yield path + (signature(item) if callable(item) else "")
                continue
            bases = [
                b.__name__
                for b in item.__mro__[1:-1]
                if b.__name__ in ka.__all__ or b.__module__ == "builtins"
            ]
            made = not (issubclass(item, BaseException) or inspect.isabstract(item))
            made = made and item not in NOT_MADE_DIRECTLY
            yield path + (signature(item) if made else "") + "".join(f" < {base}" for base in bases)
            if not issubclass(item, BaseException):
                yield from (f"{path}.{member}" for member in members(item))
    for name, command in _parser()._subparsers._group_actions[0].choices.items():
        yield from (
            f"koopalg {name} {flag}"
            for flag in sorted(set(re.findall(r"--[a-z-]+", command.format_usage())) | {"--help"})
        )


def test_the_public_interface_is_the_pinned_one():
    assert list(public_lines()) == PINNED.read_text(encoding="utf-8").splitlines()


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in public_lines()), encoding="utf-8")
