"""Four independent solvers, from their Python wheels, that read an MPS or LP file and solve it."""

import gzip
import struct
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Answer:
    """`status` is optimal, infeasible or unbounded. Only an optimal answer has an objective and values."""

    status: str
    objective: float | None = None
    values: dict[str, float] | None = None  # by the column's name in the file


def solve_file(reader, path):
    """Solve the file with one of `READERS`. A file that the reader refuses fails the test."""
    return READERS[reader](Path(path))


def read_with_highs(path):
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    return highs


def _highs(path):
    highs = read_with_highs(path)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.run()
    status = highs.modelStatusToString(highs.getModelStatus()).lower()
    if status != "optimal":
        return Answer(status)
    values = zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True)
    return Answer(status, highs.getObjectiveValue(), dict(values))


def _glpk(path):
    import swiglpk as glpk

    glpk.glp_term_out(glpk.GLP_OFF)
    problem = glpk.glp_create_prob()
    try:
        if ".mps" in path.suffixes:
            assert glpk.glp_read_mps(problem, glpk.GLP_MPS_FILE, None, str(path)) == 0
        else:
            assert glpk.glp_read_lp(problem, None, str(path)) == 0
        statuses = {glpk.GLP_OPT: "optimal", glpk.GLP_NOFEAS: "infeasible", glpk.GLP_UNBND: "unbounded"}
        assert glpk.glp_simplex(problem, None) == 0
        status = statuses[glpk.glp_get_status(problem)]
        if status == "optimal":
            assert glpk.glp_intopt(problem, None) == 0
            status = statuses[glpk.glp_mip_status(problem)]
        if status != "optimal":
            return Answer(status)
        columns = range(1, glpk.glp_get_num_cols(problem) + 1)
        values = {glpk.glp_get_col_name(problem, j): glpk.glp_mip_col_val(problem, j) for j in columns}
        return Answer(status, glpk.glp_mip_obj_val(problem), values)
    finally:
        glpk.glp_delete_prob(problem)


def _cbc(path):
    """The CBC program in PuLP's wheel. It is built without zlib, and exits with 0 after a read error."""
    from pulp.apis.coin_api import pulp_cbc_path

    with tempfile.TemporaryDirectory() as folder:
        plain, text, binary = (Path(folder, name) for name in (path.name.removesuffix(".gz"), "text", "binary"))
        plain.write_bytes(gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes())
        options = ["preprocess", "off", "solve", "printingOptions", "all", "solution", text, "saveSolution", binary]
        run = subprocess.run([pulp_cbc_path, plain, *options], capture_output=True, text=True, timeout=60, check=True)
        assert text.exists(), run.stdout
        assert "Invalid" not in run.stdout, run.stdout
        head, *lines = text.read_text().splitlines()
        status = head.split(" - ")[0].lower().removeprefix("integer ")
        if status != "optimal":
            return Answer(status)
        numbers = binary.read_bytes()  # the text has only eight digits
        rows, columns, objective = struct.unpack_from("iid", numbers)
        values = struct.unpack_from(f"{columns}d", numbers, 16 + 16 * rows)
        return Answer(status, objective, dict(zip((line.split()[-3] for line in lines[rows:]), values, strict=True)))


def _scip(path):
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.optimize()
    if model.getStatus() != "optimal":
        return Answer(model.getStatus())
    return Answer("optimal", model.getObjVal(), {column.name: model.getVal(column) for column in model.getVars()})


READERS = {"highs": _highs, "glpk": _glpk, "cbc": _cbc, "scip": _scip}
