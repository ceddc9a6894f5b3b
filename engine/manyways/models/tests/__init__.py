"""Simple tests that an analysis can `use` in place of a formula. Each is imported on first use."""

TESTS: dict[str, str] = {
    "test.one_sample_t": "manyways.models.tests.means:one_sample_t",
    "test.paired_t": "manyways.models.tests.means:paired_t",
    "test.welch_t": "manyways.models.tests.means:welch_t",
    "test.pairwise": "manyways.models.tests.every_pair:pairwise",
    "test.wilcoxon": "manyways.models.tests.ranks:wilcoxon",
    "test.mann_whitney": "manyways.models.tests.ranks:mann_whitney",
    "test.binomial": "manyways.models.tests.proportion:binomial",
    "test.permutation": "manyways.models.tests.permutation:permutation",
    "test.rm_anova": "manyways.models.tests.anova:rm_anova",
}
