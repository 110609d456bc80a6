"""The options that a user gives to HiGHS, checked and with their types."""

import math
from contextlib import suppress
from pathlib import Path

from highspy import Highs, HighsOptions, HighsOptionType, HighsStatus

from emlc.base.atomic_write import check_writable
from emlc.base.diagnostics import UsageError, did_you_mean
from emlc.solver.options import Options, refuse_settings

Value = bool | int | float | str
_REFUSED = ("solve_relaxation", "objective_bound", "log_to_console")
_TRUTHS = {"true": True, "on": True, "1": True, "false": False, "off": False, "0": False}


def highs_settings(options: Options) -> dict[str, Value]:
    if not options.settings:
        return {}
    refuse_settings(options, "mip_rel_gap", "time_limit", "threads", _REFUSED)
    highs = Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("log_to_console", False)
    settings = {name: _typed(highs, name, text) for name, text in options.settings}
    # Standard output is for results, so a log goes only to its file.
    if settings.get("output_flag") and "log_file" not in settings:
        raise UsageError("HiGHS writes its log only to a file: give the option `log_file`")
    if "log_file" in settings:  # HiGHS would carry on without it
        check_writable(Path(str(settings["log_file"])))
    return {"log_to_console": False, "output_flag": "log_file" in settings, **settings}


def _typed(highs: Highs, name: str, text: str) -> Value:
    status, kind = highs.getOptionType(name)
    if status == HighsStatus.kError:
        hint = did_you_mean(name, (known for known in dir(HighsOptions) if not known.startswith("_")))
        raise UsageError("; ".join(filter(None, [f"HiGHS has no option `{name}`", hint])))
    with suppress(KeyError, ValueError, TypeError):
        value: Value = text
        if kind == HighsOptionType.kBool:
            value = _TRUTHS[text.lower()]
        elif kind != HighsOptionType.kString:
            value = int(text) if kind == HighsOptionType.kInt else float(text)
        # Setting `log_file` would make the file before anything is solved.
        taken = name == "log_file" or highs.setOptionValue(name, value) != HighsStatus.kError
        if taken and not (isinstance(value, float) and math.isnan(value)):
            return value
    raise UsageError(f"HiGHS does not take `{text}` for `{name}`, whose default is `{highs.getOptionValue(name)[1]}`")
