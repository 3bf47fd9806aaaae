"""The closed list of all that can be asked of the rows."""

from modips_engine.boundary.queries.base import Query
from modips_engine.boundary.queries.losses import BlockDraws, CellLoss, Loss
from modips_engine.boundary.queries.sums import Products, Sums
from modips_engine.boundary.queries.tables import Counts, Gaps

__all__ = ["OF_ROWS", "QUERIES", "BlockDraws", "CellLoss", "Counts", "Gaps", "Loss", "Products", "Query", "Sums"]

OF_ROWS = (Counts, Gaps, Sums, Products)  # these do not ask which rows share a unit, so rows can be weighted
QUERIES = (*OF_ROWS, CellLoss, Loss, BlockDraws)
