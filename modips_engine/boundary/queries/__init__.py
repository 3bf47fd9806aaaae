"""The closed list of all that can be asked of the rows."""

from modips_engine.boundary.queries.base import Query
from modips_engine.boundary.queries.losses import BlockDraws, CellLoss, Loss
from modips_engine.boundary.queries.sums import Products, Sums
from modips_engine.boundary.queries.tables import Counts, Gaps

__all__ = ["QUERIES", "BlockDraws", "CellLoss", "Counts", "Gaps", "Loss", "Products", "Query", "Sums"]

QUERIES = (Counts, Gaps, Sums, Products, CellLoss, Loss, BlockDraws)
