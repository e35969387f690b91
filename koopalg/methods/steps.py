"""The refusal of a generator, by the variants that need the operator of a step."""

import koopalg as ka


def require_step(K: ka.GalerkinOperator, method: str, reason: str) -> None:
    """Refuse a generator, with the reason why a method has no meaning for it."""
    if K.dt is None:
        raise ka.KoopalgValueError(
            f"{method} needs an operator that advances by a step, and {K} is a generator: {reason}."
        )
