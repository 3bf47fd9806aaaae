"""Code that a reader can run in the release's folder, written for one of its own columns."""

import json

from modips_io.release.manifest import Manifest
from modips_io.release.sets import stored_levels
from modips_io.report.subjects import example_column


def subject(manifest: Manifest) -> str:
    name, column = example_column(manifest)
    if column.numeric:
        return f"the mean of {name}" + (", in days since 1970" if column.type == "date" else "")
    return f"the share of rows whose {name} is {stored_levels(column)[0]}"


def python_example(manifest: Manifest) -> str:
    name, column = example_column(manifest)
    values = f"s[{name!r}].dropna()"
    if column.type == "date":
        values += '.astype("datetime64[s]").astype("int64") / 86400'
    elif not column.numeric:
        values += f" == {stored_levels(column)[0]!r}"
    draws = f", draws={manifest.combining.draws}" if manifest.combining.draws > 1 else ""
    interval = ", pooled.interval(0.95)" if manifest.combining.sanitizations > 1 else ""
    return (
        "from modips_engine import combine\n"
        "from modips_io import load_release\n\n"
        'sets = load_release(".").sets\n'
        f"values = [{values} for s in sets]\n"
        "estimates = [x.mean() for x in values]\n"
        "variances = [x.var() / len(x) for x in values]\n"
        f"pooled = combine(estimates, variances{draws})\n"
        f"print(pooled.estimate{interval})"
    )


def r_example(manifest: Manifest) -> str:
    name, column = example_column(manifest)
    values = f"arrow::read_parquet(f)[[{_in_r(name)}]]"
    if not column.numeric:
        values += f" == {_in_r(stored_levels(column)[0])}"
    lines = [
        'files <- sort(Sys.glob("sets/set-*.parquet"))',
        "values <- lapply(files, function(f)",
        f"  na.omit(as.numeric({values})))",
        "q <- sapply(values, mean)",
    ]
    if manifest.combining.draws > 1:
        lines.append(f"q <- colMeans(matrix(q, nrow = {manifest.combining.draws}))")
    if manifest.combining.sanitizations == 1:
        return "\n".join([*lines, "mean(q)"])
    lines += [
        "W <- mean(sapply(values, function(x) var(x) / length(x)))",
        "m <- length(q); B <- var(q)",
        "df <- if (B > 0) (m - 1) * (1 + m * W / B)^2 else Inf",
        "mean(q) + c(0, -1, 1) * qt(0.975, df) * sqrt(W + B / m)",
    ]
    return "\n".join(lines)


def _in_r(value: object) -> str:
    return str(value).upper() if isinstance(value, bool) else json.dumps(value, ensure_ascii=False)
