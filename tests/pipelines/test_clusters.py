from itertools import combinations, permutations, product

import mne
import numpy as np
import polars as pl
import pytest
from mne.stats import (
    combine_adjacency,
    f_mway_rm,
    permutation_cluster_1samp_test,
    permutation_cluster_test,
)
from scipy import ndimage, stats

from manyways_pipelines.arrays.field import Field
from manyways_pipelines.channels.positions import flat_map, known_positions, template_positions
from manyways_pipelines.clusters import permutation, reading
from manyways_pipelines.clusters.neighbours import neighbours_of
from manyways_pipelines.eeg.spectrum import spectrum
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.trials import KeyedTable

CAP = tuple("Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split())  # noqa: SIM905
AB, ABC = {"condition": ["a", "b"]}, {"condition": ["a", "b", "c"]}


def places(names=CAP):
    return {name: template_positions()[name] for name in names}


def info_of(names=CAP):
    montage = mne.channels.make_dig_montage(places(names), coord_frame="head")
    return mne.create_info(list(names), 10, "eeg").set_montage(montage)


def field(values, conditions="abc", channels=CAP, **changes):
    """Frequencies are 4, 5, ... Hz and times 0, 0.1, ... s, where there are several."""
    rows, n_channels, bins, samples = values.shape
    frame = pl.DataFrame({"trial": range(rows), "condition": list(conditions)[:rows]})
    own = {
        "channels": channels[:n_channels],
        "positions": places(),
        "frequencies": 4.0 + np.arange(bins) if bins > 1 else None,
        "times": 0.1 * np.arange(samples) if samples > 1 else None,
        "unit": "dB",
    }
    return Field(values.copy(), KeyedTable(frame, ("trial",)), **own | changes)


def fields_of(data):
    return {f"{subject:02}": field(values) for subject, values in enumerate(data)}


def groups_of(groups):
    return {
        (f"{level}{number}", level): field(values[None], level)
        for level, group in zip("abc", groups, strict=False)
        for number, values in enumerate(group)
    }


def noise(*shape, seed=0):
    """Subjects by levels by channels by frequencies by times, smooth over the last two."""
    white = np.random.default_rng(seed).normal(size=shape)
    smooth = ndimage.gaussian_filter(white, 0.7, axes=(-2, -1))
    return smooth / smooth.std()


@pytest.fixture
def run(notes):
    return lambda fields, **options: permutation.test(fields, note=notes, **options).frame


def assert_clusters(table, statistic, clusters):
    """The same statistic, and the same points in clusters that are numbered by their mass."""
    np.testing.assert_allclose(table["statistic"], statistic.ravel(), rtol=1e-8, atol=1e-10)
    assert len(clusters) > 1
    masses = np.array([statistic[cluster].sum() for cluster in clusters])
    order, expected = np.argsort(-np.abs(masses)), np.zeros(statistic.shape, int)
    for number, position in enumerate(order, 1):
        expected[clusters[position]] = number
    np.testing.assert_array_equal(table["cluster"].fill_null(0), expected.ravel())
    np.testing.assert_allclose(reading.summary(table).frame["mass"], masses[order])
    return order


def graph(shape):
    return combine_adjacency(mne.channels.find_ch_adjacency(info_of(), "eeg")[0], *shape[-2:])


def p_values(table):
    return reading.summary(table).frame["p_value"].to_numpy()


@pytest.mark.parametrize("axes", [(4, 5), (6, 1), (1, 6), (1, 1)])
@pytest.mark.parametrize("compare", [AB, {"condition": ["a"]}])
def test_an_exact_t_test_equals_mne(run, axes, compare):
    data = noise(7, 2, 19, *axes)
    data[:, 0, :2] += 1.5
    data[:, 0, -3:] -= 1.5
    change = data[:, 0] - data[:, 1] if compare is AB else data[:, 0]
    # MNE's "all" leaves out one pattern. Any number above their count takes every one.
    t, clusters, p, _ = permutation_cluster_1samp_test(
        change, n_permutations=1000, adjacency=graph(axes), verbose="error"
    )
    table = run(fields_of(data), compare=compare)
    order = assert_clusters(table, t, clusters)
    np.testing.assert_allclose(p_values(table), p[order])
    np.testing.assert_allclose(table["difference"], change.mean(axis=0).ravel())
    assert table.select("test", "n", "draws", "unit").row(0) == ("t(6)", 7, 64, "dB")
    assert table["value"].equals(table["statistic"])
    assert table["significant"].equals((table["p_value"] < 0.05).fill_null(False))


def test_repeated_measures_and_groups_give_mnes_clusters(run):
    data = noise(8, 3, 19, 3, 4) + 5 * noise(8, 1, 19, 3, 4, seed=1)

    def repeated(*levels):
        return f_mway_rm(np.stack(levels, axis=1), [3], "A", return_pvals=False)[0]

    shared = {"n_permutations": 2, "adjacency": graph((3, 4)), "verbose": "error"}
    limit = stats.f.isf(0.1, 2, 14)
    f, clusters, *_ = permutation_cluster_test(
        [*data.swapaxes(0, 1)], limit, tail=1, stat_fun=repeated, **shared
    )
    table = run(fields_of(data), compare=ABC, threshold=0.1, draws=20)
    assert_clusters(table, f, clusters)
    assert table["difference"].is_null().all()
    assert table["test"][0] == "F(2, 14)"

    groups = [noise(n, 19, 3, 4, seed=n) + 100 for n in (4, 7, 5)]
    f, clusters, *_ = permutation_cluster_test(groups, tail=1, **shared)
    assert_clusters(run(groups_of(groups), compare=ABC, paired=False, draws=20), f, clusters)
    t, clusters, *_ = permutation_cluster_test(
        groups[:2], stats.t.isf(0.025, 9), stat_fun=mne.stats.ttest_ind_no_p, **shared
    )
    assert_clusters(run(groups_of(groups), compare=AB, paired=False, draws=20), t, clusters)


def enumerated(maps, limit, signs):
    """Each cluster's p on one axis, by a loop over maps, of which the observed is the first."""

    def masses(values):
        found = [(ndimage.label(sign * values > limit), sign) for sign in signs]
        return [s * values[own == k + 1].sum() for (own, n), s in found for k in range(n)]

    largest = np.array([max(masses(values), default=0) for values in maps])
    assert len(masses(maps[0])) > 1
    return [np.mean(largest >= mass - 1e-8) for mass in sorted(masses(maps[0]), reverse=True)]


@pytest.mark.parametrize(("direction", "sign"), [("positive", 1), ("negative", -1)])
def test_one_sided_p_values_equal_a_loop_over_all_signs(run, direction, sign):
    data = noise(6, 1, 1, 1, 60)
    signs = np.array([*product((1, -1), repeat=6)])[:, :, None]
    maps = stats.ttest_1samp(signs * data[:, 0, 0, 0], 0, axis=1).statistic
    table = run(fields_of(data), direction=direction, threshold=0.1)
    assert p_values(table) == pytest.approx(enumerated(maps, stats.t.isf(0.1, 5), [sign]))


def test_repeated_measures_p_values_equal_a_loop_within_subjects(run):
    data = noise(4, 3, 1, 1, 40) + 10 * noise(4, 1, 1, 1, 40, seed=1)
    orders = np.array([*product(permutations(range(3)), repeat=4)])
    swapped = data[:, :, 0, 0][np.arange(4)[:, None], orders]
    maps = f_mway_rm(np.moveaxis(swapped, 0, 2), [3], "A")[0]
    expected = enumerated(maps, stats.f.isf(0.2, 2, 6), [1])
    assert p_values(run(fields_of(data), compare=ABC, threshold=0.2)) == pytest.approx(expected)
    drawn = run(fields_of(data), compare=ABC, threshold=0.2, draws=215)
    assert p_values(drawn) == pytest.approx(expected, abs=0.1)


def test_groups_p_values_equal_a_loop_over_all_divisions(run):
    data = noise(8, 1, 1, 50)
    data[:3, ..., 5:12] -= 2.5
    rows = data[:, 0, 0]
    maps = [
        stats.ttest_ind(rows[[*own]], np.delete(rows, own, axis=0)).statistic
        for own in combinations(range(8), 3)
    ]
    table = run(groups_of([data[:3], data[3:]]), compare=AB, paired=False, threshold=0.2)
    assert p_values(table) == pytest.approx(enumerated(maps, stats.t.isf(0.1, 6), [1, -1]))

    three = [own for own in product(range(3), repeat=7) if sorted(own) == [0, 0, 1, 1, 1, 2, 2]]
    swapped = np.array([rows[np.argsort(own)] for own in three])
    maps = stats.f_oneway(*np.split(swapped, [2, 5], axis=1), axis=1).statistic
    table = run(groups_of(np.split(data[:7], [2, 5])), compare=ABC, paired=False, threshold=0.2)
    assert p_values(table) == pytest.approx(enumerated(maps, stats.f.isf(0.2, 2, 4), [1]))


@pytest.mark.parametrize("compare", [AB, ABC])
def test_a_planted_cluster_is_found_where_it_lies(run, notes, compare):
    data = noise(20, 3, 19, 8, 10) + 10 * noise(20, 1, 19, 8, 10, seed=1)
    data[:, 0, -2:, 3:6, 4:8] -= 2.5
    table = run(fields_of(data), compare=compare, draws=199, threshold=0.01)
    planted = pl.col("channel").is_in(["O1", "O2"]) & pl.col("frequency").is_between(7, 9)
    planted &= pl.col("time").is_between(0.39, 0.71)
    assert table.filter(planted)["cluster"].to_list() == [1] * 24
    assert table["significant"].sum() < 1.5 * 24
    first = reading.summary(table).frame.row(0, named=True)
    assert (first["p_value"], first["sign"]) == (1 / 200, "negative" if compare is AB else None)
    inside = table.filter(cluster=1)
    peak = inside.row(inside["statistic"].abs().arg_max(), named=True)
    for name in ("statistic", "channel", "frequency", "time"):
        assert first[f"peak_{name}"] == peak[name]
    assert (first["time_from"], first["time_to"]) == (inside["time"].min(), inside["time"].max())
    assert (first["size"], set(first["channels"].split(", "))) == (
        len(inside),
        {*inside["channel"]},
    )
    channels = table.unique("channel", maintain_order=True)
    assert (channels["x"].to_list(), channels["y"].to_list()) == flat_map(info_of(), CAP)
    assert not notes


@pytest.mark.parametrize("compare", [AB, ABC])
def test_null_data_give_uniform_p_values(run, compare):
    least = []
    for seed in range(120):
        data = noise(10, 3, 1, 6, 12, seed=seed) + 5 * noise(10, 1, 1, 6, 12, seed=seed + 1000)
        table = run(fields_of(data), compare=compare, draws=99, rng=np.random.default_rng(seed))
        least.append(table["p_value"].fill_null(1).min())
    for alpha in (0.05, 0.25, 0.5):
        low, high = stats.binom.interval(0.99, 120, alpha)
        assert low <= np.less_equal(least, alpha).sum() <= high


def test_order_and_sign_change_nothing(run):
    data = noise(14, 2, 19, 3, 3)
    fields = fields_of(data)
    table = run(fields, compare=AB, draws=50)
    assert table.equals(run(dict(reversed(fields.items())), compare=AB, draws=50))
    fields["05"] = field(data[5, ::-1, ::-1], "ba", CAP[::-1])
    assert table.equals(run(fields, compare=AB, draws=50))
    mirror = run(fields, compare={"condition": ["b", "a"]}, draws=50)
    assert table["p_value"].equals(mirror["p_value"])
    np.testing.assert_allclose(table["statistic"], -mirror["statistic"])
    other = run(fields, compare=AB, draws=50, rng=np.random.default_rng(1))
    assert not table["p_value"].equals(other["p_value"])


def test_rows_and_axes_are_averaged_first(run, notes):
    data = noise(6, 5, 19, 6, 6)
    fields = {f"{s}": field(values, ["a", "b", "a", None, "c"]) for s, values in enumerate(data)}
    limits = {"channels": "occipital", "band": (5, 7), "window": (0.1, 0.3), "compare": AB}
    change = (data[:, [0, 2]].mean(axis=1) - data[:, 1])[:, -2:, 1:4, 1:4]
    axes = ("channel", "frequency", "time")
    for over in [(), (0,), (1,), (0, 2), (0, 1, 2)]:
        table = run(
            fields, average=[("channels", "frequencies", "times")[a] for a in over], **limits
        )
        expected = stats.ttest_1samp(change.mean(axis=tuple(a + 1 for a in over)), 0).statistic
        np.testing.assert_allclose(table["statistic"], np.ravel(expected))
        assert [name in table.columns for name in axes] == [a not in over for a in range(3)]
    assert table.select("channels", "frequency_from", "frequency_to").row(0) == ("O1, O2", 5, 7)
    assert notes == {"no_group": 30}


def test_epochs_and_spectra_are_taken_and_trials_can_be_the_unit(run, notes):
    microvolts = noise(12, 19, 1, 20)[:, :, 0]
    metadata = pl.DataFrame({"load": [2.0, 10.0] * 6}).to_pandas()
    epochs = mne.EpochsArray(1e-6 * microvolts, info_of(), metadata=metadata, verbose="error")
    options = {"unit": "trial", "paired": False, "compare": "load", "draws": 50}
    for given, values in ((epochs, microvolts), (s := spectrum(epochs, note=notes), s.density)):
        expected = stats.ttest_ind(values[::2], values[1::2]).statistic
        np.testing.assert_allclose(run({(): given}, **options)["statistic"], expected.ravel())
    assert notes["levels"] == 2
    spelled = run({(): s}, **options | {"compare": {"load": ["10.0", "02"]}})
    np.testing.assert_allclose(spelled["statistic"], -expected.ravel())


def test_incomplete_units_channels_and_points_are_noted(run, notes):
    data = noise(10, 3, 19, 1, 5)
    data[:, :, 4] = 0
    data[2, 1, 0, 0, 3] = data[3, :, 1] = data[4, 1] = data[5, 2, 7] = np.nan
    data[6, 1, 0, 0, 4] = np.inf
    fields = {f"{s}": field(values, "aba") for s, values in enumerate(data)}
    fields["0"], fields["1"] = field(data[0, :1, :3]), field(data[1, :, :-1], "aba")
    table = run(fields, compare=AB)
    assert notes == {
        "incomplete_unit": 2,
        "unshared_channels": 2,
        "missing_values": 1,
        "missing_points": 2,
        "constant_points": 5,
    }
    kept = np.delete(np.delete(data, [0, 4], axis=0), [1, 18], axis=2)
    with np.errstate(invalid="ignore"):
        change = np.nanmean(kept[:, [0, 2]], axis=1) - kept[:, 1]
        expected = change.mean(axis=0) / change.std(axis=0, ddof=1) * np.sqrt(8)
    np.testing.assert_allclose(table["statistic"].to_numpy(), expected.ravel())
    assert table["statistic"].null_count() == 7
    assert table.filter(pl.col("statistic").is_null())["cluster"].is_null().all()
    assert table["n"][0] == 8


def test_hopeless_tests_are_noted(run, notes):
    run(fields_of(np.exp(noise(5, 1, 1, 1, 9))))
    assert notes == {"no_power": 1, "all_positive": 1}


@pytest.mark.parametrize("spread", [1, 2])
def test_unequal_spread_is_noted(run, notes, spread):
    data = noise(16, 3, 4, 5, 5)
    data[:, 0] = spread * data[:, 0] + 3
    run(fields_of(data), compare=AB, draws=20)
    assert not notes
    run(fields_of(data), compare=ABC, draws=20)
    run(groups_of([data[:6, 0], data[6:, 1]]), compare=AB, paired=False, draws=20)
    assert notes["unequal_spread"] == 2 * (spread - 1)


ODD = noise(2, 19, 3, 4, seed=3)


@pytest.mark.parametrize(
    ("options", "odd", "said"),
    [
        ({"compare": {"conditions": ["a"]}}, None, 'Did you mean "condition"'),
        ({"compare": {"condition": ["a", "B"]}}, None, 'condition "B", which no row has'),
        ({"compare": {"condition": ["a", "a"]}}, None, "each level of condition once"),
        ({"compare": AB | {"load": [1, 2]}}, None, "takes one factor"),
        ({"compare": ABC, "direction": "positive"}, None, "has no sign"),
        ({"compare": AB, "paired": False}, None, "these are in several: 00, 01"),
        ({"paired": False}, None, "needs two or more levels"),
        ({"compare": {"subject": ["00", "01"]}}, None, "set `paired: false`"),
        ({"band": (4, 7)}, None, "In subject 00: .* reaches outside"),
        ({"window": (0, 0.41)}, None, "reaches outside"),
        ({"band": (4.2, 4.8)}, None, "No frequency lies in"),
        ({"channels": ["Oz"]}, None, 'no channel "Oz"'),
        ({"channels": ["O2"]}, field(ODD[:, :5]), r"every recording. See \[subject 03\]"),
        ({}, field(ODD[..., :3]), "times differ: subject 00 has 4 .* subject 03 has 3"),
        ({}, field(ODD, frequencies=np.arange(3.0)), "frequencies differ"),
        ({}, field(ODD[:, :, :1]), "subject 03 has none"),
        ({"band": (4, 6)}, field(ODD[:, :, :1]), "In subject 03: .* no frequency axis"),
        ({}, field(ODD, unit="%"), "subject 03 in %"),
        ({}, field(ODD, positions=places(CAP[1:])), "these have none: Fp1"),
        ({"average": "times"}, field(ODD * [1, 1, 1, np.nan]), "No point has a value .* see 03"),
        ({}, 1.5, "was given float"),
    ],
)
def test_bad_input_is_refused(run, options, odd, said):
    fields = fields_of(noise(4, 3, 19, 3, 4))
    with pytest.raises(RecordingError, match=said):
        run(fields if odd is None else fields | {"03": odd}, **options)


def test_copies_of_one_recording_are_refused(run):
    with pytest.raises(RecordingError, match="do not vary"):
        run(fields_of([ODD] * 6), compare=AB)


def edges(names, positions, notes):
    rows = np.argwhere(np.triu(neighbours_of(names, positions, notes)))
    return {f"{names[a]} {names[b]}" for a, b in rows}


def test_neighbours_come_from_the_whole_cap_and_are_near(notes):
    assert edges(["C3", "Cz", "Pz", "O1"], places(), notes) == {"C3 Cz", "Cz Pz", "Pz O1"}
    assert edges(["Fz", "Cz", "Pz"], places(["Fz", "Cz", "Pz"]), notes) == {"Fz Cz", "Cz Pz"}
    assert edges(["O1", "O2"], places(["O1", "O2"]), notes) == {"O1 O2"}
    line = {f"e{k}": 0.09 * np.array([0, np.sin(k / 3), np.cos(k / 3)]) for k in range(4)}
    assert edges([*line], line, notes) == {"e0 e1", "e1 e2", "e2 e3"}
    assert not notes
    assert edges(["C3", "C4"], places(), notes) == set()
    assert notes == {"no_neighbour": 2}

    names = mne.channels.make_standard_montage("biosemi64").ch_names
    info = info_of(names)
    delaunay = np.argwhere(np.triu(mne.channels.find_ch_adjacency(info, "eeg")[0].toarray(), 1))
    every, own = {f"{names[a]} {names[b]}" for a, b in delaunay}, known_positions(info)
    length = {e: np.linalg.norm(np.subtract(*map(own.get, e.split()))) for e in every}
    kept = edges(names, own, notes)
    assert {e for e in every if length[e] < 0.065} <= kept <= {e for e in every if length[e] < 0.08}
    assert kept < every
    with pytest.raises(RecordingError, match="share a place"):
        neighbours_of(CAP, places() | {"Fp1": places()["Fp2"]}, notes)


def test_no_cluster_is_one_row_and_missing_means(run, notes):
    data = noise(8, 2, 19, 2, 2)
    table = run(fields_of(data), compare=AB, threshold=1e-6)
    (row,) = reading.summary(table).frame.rows(named=True)
    filled = {name: value for name, value in row.items() if value is not None}
    about = {"unit": "dB", "test": "t(7)", "n": 8, "draws": 128}
    assert filled == {"size": 0, "significant": False, **about}
    assert reading.mean(field(data[0]), table, note=notes).frame["value"].to_list() == [None] * 2
    assert notes == {"no_cluster": 2}
    with pytest.raises(RecordingError, match="several tests"):
        reading.summary(pl.concat([table, table]))
    with pytest.raises(RecordingError, match=r"table of `cluster\.test`"):
        reading.summary(table.drop("cluster"))


@pytest.mark.parametrize("average", [[], ["channels"], ["frequencies"], ["channels", "times"]])
def test_a_clusters_mean_covers_what_was_tested(run, notes, average):
    data = noise(12, 2, 19, 5, 6)
    data[:, 0, -2:, 1:3, 2:4] += 6
    limits = {"channels": "posterior", "band": (5, 7), "window": (0.1, 0.4), "average": average}
    table = run(fields_of(data), compare=AB, draws=99, **limits)
    sizes = {"channels": 7, "frequencies": 3, "times": 4}
    shape = [1 if axis in average else size for axis, size in sizes.items()]
    mask = np.broadcast_to(table["cluster"].to_numpy().reshape(shape) == 1, (7, 3, 4))
    means = reading.mean(field(data[3, :, ::-1], channels=CAP[::-1]), table, note=notes)
    expected = data[3, :, -7:, 1:4, 1:5][:, mask].mean(axis=1)
    np.testing.assert_allclose(means.frame["value"], expected)
    assert (means.keys, notes) == (("trial",), {"circular": 2})

    assert reading.mean(field(data[3, :, :-1]), table, note=notes).frame["value"].is_null().all()
    data[3, 0, -1, 1, 2] = np.nan
    assert reading.mean(field(data[3]), table, note=notes).frame["value"].null_count() == 1
    assert (notes["missing_channels"], notes["missing_values"]) == (2, 1)
    for other in (field(data[3, ..., :1]), field(data[3], times=0.07 * np.arange(6))):
        with pytest.raises(RecordingError, match="time axis"):
            reading.mean(other, table, note=notes)
