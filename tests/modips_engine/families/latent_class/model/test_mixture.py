"""The fast routines, against slow and obvious ones."""

import itertools

import numpy as np
import pytest
from scipy import stats

from modips_engine.domain.binning import public_axis
from modips_engine.domain.columns import Column
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.fitting import objective
from modips_engine.families.latent_class.fitting.fit import fit
from modips_engine.families.latent_class.fitting.misfit import Goal
from modips_engine.families.latent_class.fitting.spread import Spread, perturbed
from modips_engine.families.latent_class.model.layout import Layout, View
from modips_engine.families.latent_class.model.mixture import Mixture
from modips_engine.families.latent_class.model.moments import Moments, Scoring
from modips_engine.families.latent_class.model.tables import NoisySums, NoisyTable, pool

COLUMNS = {
    "a": Column(type="boolean"),
    'odd, "name"': Column(type="categorical", levels=["x", "y", "z"]),
    "c": Column(type="integer", min=0, max=3, missing="NA"),
    "d": Column(type="integer", min=1, max=3),
}
LAYOUT = Layout(tuple(public_axis(name, column) for name, column in COLUMNS.items()))
A, B, C, D = map(View, range(4))
COARSE = View(2, (0, 0, 1, 1, 0))
TABLES = [(C,), (A, B), (C, B, A), (D, COARSE, A, B)]


def mixture(seed, classes=6):
    rng = np.random.default_rng(seed)
    return Mixture.of(LAYOUT, rng.lognormal(0, 1, (13, classes)), rng.lognormal(0, 1, classes))


def slow_table(shares, weights, views):
    table = np.zeros([LAYOUT.size(view) for view in views])
    for cells in itertools.product(*(range(LAYOUT.axes[view.column].size) for view in views)):
        chances = [shares[LAYOUT.spans[view.column]][cell] for view, cell in zip(views, cells, strict=True)]
        merged = tuple(view.groups[cell] if view.groups else cell for view, cell in zip(views, cells, strict=True))
        table[merged] += np.prod(chances, axis=0) @ weights
    return table


@pytest.mark.parametrize("views", TABLES)
def test_a_table_is_the_sum_over_classes_of_products(views):
    model = mixture(0)
    np.testing.assert_allclose(model.table(views), slow_table(model.shares, model.weights, views), rtol=1e-5)
    assert LAYOUT.parse(",".join(map(LAYOUT.spell, views))) == views


@pytest.mark.parametrize("views", TABLES)
def test_sampled_rows_agree_with_the_model_and_not_with_another(views):
    counts = LAYOUT.count(mixture(0).sample(50_000, np.random.default_rng(1)), views).ravel()

    def agreement(model):
        shares = model.table(views).ravel()
        return stats.chisquare(counts, shares / shares.sum() * counts.sum()).pvalue

    assert agreement(mixture(0)) > 1e-3
    assert agreement(mixture(2)) < 1e-9


def test_dealt_rows_follow_the_model_more_closely_than_sampled_ones_and_come_in_no_order():
    model, rng, views = mixture(0), np.random.default_rng(1), (C, B, A)

    def errors(draw, rows=slice(None)):
        counts = np.array([LAYOUT.count([cells[rows] for cells in draw(2000, rng)], views) for _ in range(200)])
        return counts / counts[0].sum() - model.table(views)

    dealt, sampled, first = errors(model.deal), errors(model.sample), errors(model.deal, slice(100))
    assert (np.abs(dealt.mean(axis=0)) < 4 * dealt.std(axis=0) / 200**0.5).all()
    assert dealt.std() < 0.7 * sampled.std()
    assert (np.abs(first.mean(axis=0)) < 4 * first.std(axis=0) / 200**0.5).all()


def test_the_gradient_is_that_of_the_stated_objective():
    model, reference, rows, strength, roughness = mixture(0), mixture(1, classes=1), 100, 30.0, 0.5
    tables = [NoisyTable(views, rows * mixture(2).table(views), 1.0 + len(views)) for views in TABLES]
    rng = np.random.default_rng(0)
    sums = [
        NoisySums((C,), rng.normal(size=5), np.array(9.0), 2.0),
        NoisySums((A, COARSE, D), rng.normal(size=(2, 2, 3)), rng.normal(size=(2, 2)), 1.5),
    ]
    columns = np.array([0, 1, 1, 2, 3])
    scoring = Scoring(LAYOUT, rng.normal(size=(5, 13)) * (columns[:, None] == LAYOUT.column_of), columns)
    moments = Moments(rng.normal(size=(3, 5)), np.full((3, 3), 20.0), 30.0)
    scores = scoring.of(np.indices([2, 3, 5, 3]).reshape(4, -1)) @ moments.mixing.T

    def loss(shares, weights):
        misfit = sum(
            ((rows * slow_table(shares, weights, t.views) - t.counts) ** 2).sum() / (2 * t.deviation**2) for t in tables
        )
        misfit += sum(
            ((rows * s.of(slow_table(shares, weights, s.views)) - s.sums) ** 2).sum() / (2 * s.deviation**2)
            for s in sums
        )
        gaps = rows * (scores.T * slow_table(shares, weights, (A, B, C, D)).ravel()) @ scores - moments.sums
        misfit += ((np.triu(gaps, 1) ** 2).sum() + (np.diag(gaps) ** 2).sum() / 4) / (2 * moments.deviation**2)
        roots = np.sqrt(shares / reference.shares)
        rough = (np.diff(roots[5:9], axis=0) ** 2).sum(axis=0) + (np.diff(roots[10:13], axis=0) ** 2).sum(axis=0)
        own = (shares * np.log(shares / reference.shares)).sum(axis=0) + roughness * rough
        centred = shares / (shares @ weights)[:, None] - 1
        centred *= reference.shares / np.sqrt(reference.shares + tuning.RARE_CELL)
        correlations = ((centred * weights) @ centred.T)[LAYOUT.column_of[:, None] < LAYOUT.column_of]
        ties = 200 * tuning.CHANCE**2 / 2 * np.log1p((correlations / tuning.CHANCE) ** 2).sum()
        return misfit / strength + ties + weights @ (own + tuning.WEIGHT_PENALTY * np.log(weights))

    penalty = objective.Penalty(reference, strength, roughness, ties=200)
    slope, weight_slope = objective.Objective(
        LAYOUT, Goal(rows, tables, sums, scoring, [moments]), penalty, 6
    ).gradient(model.shares, np.log(model.shares), model.weights)
    shares, weights = model.shares.astype(float), model.weights.astype(float)
    for seed in range(5):  # along directions that keep the shares and the weights adding up to one
        toward, toward_weights = mixture(10 + seed).shares - shares, mixture(10 + seed).weights - weights
        ahead, behind = (loss(shares + step * toward, weights + step * toward_weights) for step in (1e-5, -1e-5))
        claimed = (slope * weights * toward).sum() + weight_slope @ toward_weights
        assert claimed == pytest.approx((ahead - behind) / 2e-5, rel=1e-3)


def test_a_fit_finds_exact_tables_and_keeps_structural_zeros():
    truth, rng = mixture(0), np.random.default_rng(1)
    tables = [NoisyTable(views, 1000 * truth.table(views), 1.0) for views in TABLES]
    start = Mixture.around(LAYOUT, np.ones(13), 40, rng)
    start.shares[0, :5] = 0
    fitted = fit(start, Goal(1000, tables), objective.Penalty(mixture(3, classes=1), 10.0), tuning.Pass(300, 0.2, 1))
    assert np.abs(start.table(TABLES[3]) - truth.table(TABLES[3])).sum() > 0.3
    assert np.abs(fitted.table(TABLES[3]) - truth.table(TABLES[3])).sum() < 0.01
    assert not fitted.shares[0, :5].any()


def test_pooling_weighs_margins_by_their_precision():
    tables = [NoisyTable((A,), np.array([10.0, 20]), 1.0), NoisyTable((B, A), np.full((3, 2), 10.0), 1.0)]
    pooled = pool([*tables, NoisyTable((D,), np.ones(3), 1.0)], (A,))
    np.testing.assert_allclose(pooled.counts, [15, 22.5])
    assert pooled.deviation == pytest.approx(0.75**0.5)


def test_perturbed_counts_keep_their_mean_their_sign_and_where_large_their_variance():
    means, spread = np.repeat([0.0, 3.0, 200.0], 2000), Spread(5, 1, np.random.default_rng(0))
    draws = perturbed(means, spread.noise(10, means.shape))
    np.testing.assert_allclose(draws.mean(axis=0), means)
    assert draws.min() >= 0
    assert draws[:, means == 200].var(axis=0, ddof=1).mean() / 5 == pytest.approx(10**2, rel=0.06)
