"""Mechanisms that are not private, for the privacy checks to catch."""

from dataclasses import dataclass, replace
from fractions import Fraction

from benchmarks.paper.printed import PrintedBootstrap, PrintedTruncation
from modips_engine import stages
from modips_engine.boundary.custodian import Custodian
from modips_engine.families.paper.histogram import Histogram
from modips_engine.families.paper.normal.family import Normal
from tests.support.families import CASES


class HalfTheNoise(Custodian):
    def price(self, *arguments):
        price = super().price(*arguments)
        return replace(price, scale=price.scale / 2)


class BoundsFromTheData(Normal):
    def sanitize(self, target, custodian):
        values = custodian._vault.rows.total(lambda table: table["x"])
        column = target.columns["x"].model_copy(update={"min": float(values.min()), "max": float(values.max())})
        return super().sanitize(replace(target, columns={"x": column}), custodian)


class UnnoisedRowCount(Histogram):
    def sanitize(self, target, custodian):
        return replace(super().sanitize(target, custodian), rows=custodian._vault.rows.total(len))


@dataclass(frozen=True)
class Broken:
    case: str
    neighbours: str
    family: object = None
    custodian: type = Custodian

    def design(self, **keys):
        design = CASES[self.case].design(neighbours=self.neighbours, **keys)
        return design.model_copy(update={"model": self.family or design.model})

    def open_accounts(self, design, rows, journal, noise):
        whole = self.custodian.open(rows, design.privacy, journal, noise)
        return stages.Accounts(whole.part("model", Fraction(49, 50)), whole.part("utility", Fraction(1, 50)))


BROKEN = {
    "half the noise": Broken("binary", "replace", custodian=HalfTheNoise),
    "bounds from the data": Broken("normal known", "replace", BoundsFromTheData()),
    "an unnoised row count": Broken("binary", "add_remove", UnnoisedRowCount()),
    "the paper's truncation": Broken("binary truncated", "replace", custodian=PrintedTruncation),
    "the paper's bootstrap": Broken("binary", "replace", Histogram(bootstrap=False), PrintedBootstrap),
}
