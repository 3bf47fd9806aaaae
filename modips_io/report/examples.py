"""Code that a reader can run in the release's folder, written for its households or one of its own columns."""

from modips_engine.domain.columns import Column
from modips_io.release.loading import domain_of
from modips_io.release.manifest import Manifest
from modips_io.release.scripts import in_r
from modips_io.release.sets import stored_levels
from modips_io.report.subjects import example_column


def _example(manifest: Manifest) -> tuple[str, Column]:
    """Households are independent of each other and their members are not, so a simple variance suits only them."""
    return next(iter(manifest.domain.items())) if manifest.household is not None else example_column(manifest)


def subject(manifest: Manifest) -> str:
    name, column = _example(manifest)
    if manifest.household is not None:
        return "the mean number of members of a household"
    if column.numeric:
        return f"the mean of {name}" + (", in days since 1970" if column.type == "date" else "")
    return f"the share of rows whose {name} is {stored_levels(column)[0]}"


def python_example(manifest: Manifest) -> str:
    name, column = _example(manifest)
    values = f"s[{name!r}].dropna()" if manifest.household is None else f"s.groupby({name!r}).size()"
    if column.type == "date":
        values += '.astype("datetime64[s]").astype("int64") / 86400'
    elif not column.numeric:
        values += f" == {stored_levels(column)[0]!r}"
    interval = ", pooled.interval(0.95)" if manifest.combining.sanitizations > 1 else ""
    return (
        "from modips_io import load_release\n\n"
        'release = load_release(".")\n'
        f"values = [{values} for s in release.sets]\n"
        "estimates = [x.mean() for x in values]\n"
        "variances = [x.var() / len(x) for x in values]\n"
        f'pooled = release.combine(estimates, variances, kind="{_kind(column)}")\n'
        f"print(pooled.estimate{interval})"
    )


def r_example(manifest: Manifest) -> str:
    name, column = _example(manifest)
    values = f"s[[{in_r(name)}]]" if manifest.household is None else f"table(s[[{in_r(name)}]])"
    if not column.numeric:
        level = stored_levels(column)[0]
        values += f" == {in_r(level if column.type == 'boolean' else str(level))}"
    lines = [
        'source("analyze.R")',
        "values <- lapply(read_sets(), function(s)",
        f"  na.omit(as.numeric({values})))",
        "estimates <- sapply(values, mean)",
    ]
    if manifest.combining.sanitizations == 1:
        return "\n".join([*lines, "mean(estimates)"])
    overall = ", overall = TRUE" * (column.numeric and domain_of(manifest).is_modelled(name))
    lines.append("variances <- sapply(values, var) / lengths(values)")
    return "\n".join([*lines, f'combine(estimates, variances, "{_kind(column)}"{overall})'])


def _kind(column: Column) -> str:
    return "mean" if column.numeric else "share"
