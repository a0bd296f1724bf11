"""Tables from elsewhere: reading them as people keep them, and fitting them. All are made up."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from synthetic_tables import binder_table

from gtasep_mpi import InputError, analysis, load, read_table, simulate
from gtasep_mpi.cli.main import main
from gtasep_mpi.results.outside import reading

NAMES = ["L", "K", "m", "m_err"]
ROWS = [(16, 0.5, 0.25, 0.01), (8, 0.5, 0.5, 0.02), (8, 0.25, -1.5, 0.03)]
SORTED = {"L": [8, 8, 16], "K": [0.25, 0.5, 0.5], "m": [-1.5, 0.5, 0.25]}
SORTED["m_err"] = [0.03, 0.02, 0.01]


def lines(form, rows=ROWS):
    return "".join(form.format(*row) + "\n" for row in rows)


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text, columns=None, encoding="utf-8"):
        (tmp_path / "t.dat").write_bytes(text.encode(encoding))
        return read_table("t.dat", columns=columns)

    return read


def columns_of(table):
    return {name: table[name].tolist() for name in NAMES}


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("# L K m\n\n" + lines("  {} {:e}  {} {}  # a remark"), NAMES),
        (lines("{} {} {} +- {}"), NAMES),
        (lines("{} {} {} +- {}"), "L,K,m,_,m_err"),
        (lines("{} {} -nan +- -nan {}+/-{}"), "L K _ _ m m_err"),
        (lines("{}\t{}\t{} \u00b1 {}").replace("\n", "\r\n"), NAMES),
        ("L,K,m,m_err\n" + lines("{},{},{},{}"), None),
        ("size,coupling,value,error\n" + lines("{},{},{},{}"), NAMES),
        (",L,K,m,m_err\n" + lines("7,{}.0,{},{},{}") + ",,,,\n", None),
        ('"L";"K";"m";"m_err";\n' + lines("{};{};{};{};").replace(".", ","), None),
    ],
)
def test_each_layout_gives_the_same_sorted_table(read, text, columns):
    table = read(text, columns)
    assert columns_of(table) == SORTED and table.parameters == ("L", "K")
    assert columns_of(read(text, columns, "utf-16")) == SORTED


def test_a_pattern_takes_the_size_from_the_names_of_the_files(tmp_path):
    for size in (8, 16):
        own = [row[1:] for row in ROWS if row[0] == size]
        (tmp_path / f"m_L{size:03}.dat").write_text(lines("{} {} +- {} 5 +- 1", own))
    (tmp_path / "m_Lold.dat").write_text("no number")
    with pytest.warns(UserWarning, match="left out 2 columns"):
        assert columns_of(read_table(tmp_path / "m_L{L}.dat", columns=NAMES[1:])) == SORTED
    with pytest.raises(InputError, match="no file matches"):
        read_table(tmp_path / "x{L}.dat", columns=NAMES[1:])
    with pytest.raises(InputError, match="L is both in the file's name and a column"):
        read_table(tmp_path / "m_L{L}.dat", columns=NAMES)


def test_columns_in_memory_are_read_too():
    table = read_table(dict(zip(NAMES, zip(*ROWS, strict=True), strict=True)))
    assert columns_of(table) == SORTED
    assert columns_of(read_table(table.to_pandas())) == SORTED
    assert columns_of(pickle.loads(pickle.dumps(table))) == SORTED
    assert table.select(K=0.5, L=16).point().m == 0.25
    assert "m 0.250(10)" in repr(table.point(L=16)) and "<td>" in table._repr_html_()
    with pytest.raises(InputError, match="lists of one length"):
        read_table(SORTED | {"K": [1]})
    with pytest.raises(InputError, match=r"row 1: m_err = 0 is not above 0"):
        read_table(SORTED | {"m_err": [1, 0, 1]})


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("32 0.5 0.1", "t.dat:5: this row is short"),
        ("32 0.5 0.1 0.1 7", "t.dat:5: this row has 5 columns, and line 2 4"),
        ("32 0.5 0.1 0", "t.dat:5: m_err = 0 is not above 0"),
        ("32 0.5 0.1 -0.1", "t.dat:5: m_err = -0.1 is not above 0"),
        ("32 0.5 0.1 -nan", "t.dat:5: m_err is missing"),
        ("32,0.5,0.1,", "t.dat:5: m_err is missing"),
        ("8 0.50 0.1 0.1", "t.dat:5: L = 8, K = 0.5 is repeated from t.dat:3"),
        ("32 nan 0.1 0.1", "t.dat:5: K has no value"),
        ("32 0.5 inf 0.1", "t.dat:5: m = 'inf' is not a finite number"),
        ("32 0.5 O.1 0.1", "t.dat:5: m = 'O.1' is not a finite number"),
    ],
)
def test_a_bad_row_is_refused_with_its_file_and_line(read, last, message):
    with pytest.raises(InputError, match=message):
        read("# made up\n" + lines("{} {} {} {}") + last, NAMES)


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("# L K m m_err\n", None, "no header names the columns"),
        ("L K m error\n", None, "must be called NAME_err"),
        ("L K x m_err\n", None, "none called m"),
        ("L 1/T m m_err\n", None, "'1/T' cannot name a column"),
        ("L m m_err\n", None, "more columns than there are names; line 1 is taken as the header"),
        ("", "L,L,m,m_err", "two columns are called L"),
        ("", "L,stream,m,m_err", "the name stream is taken"),
    ],
)
def test_nothing_is_guessed_of_the_columns(read, header, columns, message):
    with pytest.raises(InputError, match=message):
        read(header + lines("{} {} {} {}"), columns)


def test_a_table_has_a_limit_of_rows(read, monkeypatch):
    monkeypatch.setattr(reading, "MAX_ROWS", 2)
    with pytest.raises(InputError, match=r"t\.dat:3: a table may have at most 2 rows"):
        read(lines("{} {} {} {}"), NAMES)


def test_what_needs_replicas_or_the_papers_model_is_refused_by_name(tmp_path):
    table = read_table(binder_table() | {"current": np.ones(44), "current_err": np.ones(44)})
    for call in (
        lambda: table.derive(twice=lambda binder: 2 * binder),
        lambda: table.averaged(),
        lambda: table.save(tmp_path / "t.h5"),
        lambda: table.to_xarray(),
        lambda: next(iter(table)).replica_values,
        lambda: load([table, table.select(L=8)]),
        lambda: analysis.collapse(table),
        lambda: analysis.phase_diagram(table),
        lambda: analysis.decay(table),
    ):
        with pytest.raises(InputError, match="a table from elsewhere"):
            call()
    assert not analysis.summary(table)


def test_the_fits_of_a_series_take_a_table_and_say_that_its_rows_are_independent():
    sizes, rng = 2 ** np.arange(3, 10), np.random.default_rng(0)
    errors = np.full(7, 1e-4)
    columns = {"y": 0.3 + 2 / sizes, "z": 3 * sizes**-0.25}
    columns = {name: x + rng.normal(0, errors) for name, x in columns.items()}
    columns["z"][2] = np.nan
    series = {"L": sizes, **columns, "y_err": errors, "z_err": errors}
    table = read_table(series)
    in_time = read_table({name.replace("L", "t"): x for name, x in series.items()})
    for fit, name, truth in (
        (analysis.extrapolate(table, "y"), "limit", 0.3),
        (analysis.fit(table, "y", lambda L, a, b: a + b / L, a=1, b=1), "b", 2),
        (analysis.power_law(table, "z"), "exponent", -0.25),
        (analysis.power_law(in_time, "z", size="t", correction="none"), "exponent", -0.25),
    ):
        assert abs(fit[name].value - truth) < 4 * fit[name].error
        assert "the table's rows are independent" in str(fit)
        assert analysis.plot_fit(fit).has_data()
    assert analysis.plot_cut(table, "L", "y").has_data()
    plt.close("all")


def test_the_commands_take_a_table(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table = binder_table()
    for size in np.unique(table["L"]):
        rows = np.column_stack(list(table.values()))[table["L"] == size, 1:]
        np.savetxt(f"binder_L{size}.dat", rows)
    options = ["binder_L{L}.dat", "--columns", "K,binder,binder_err", "--value-exponent", "0"]
    assert not main(["scaling", *options, "--correction", "none"])
    fit = analysis.collapse(read_table(table), "binder", value_exponent=0, correction="none")
    assert capsys.readouterr().out.strip() == str(fit)
    assert not main(["report", *options, "--correction", "none"])
    page = (tmp_path / "binder_LL.html").read_text()
    assert str(fit["critical"]) in page and "44 points of a table from elsewhere. " in page
    assert main(["scaling", "binder_L8.dat"]) == 2
    assert "--columns" in capsys.readouterr().err


def test_an_export_gives_the_collapse_of_its_run(tmp_path, capsys):
    alphas = {"start": 0.25, "stop": 0.35, "num": 11}
    run = simulate(p=0.6, p_m=0.6, L=[50, 100, 200], alpha=alphas, beta=0.3, steps=200_000)
    run.save(tmp_path / "run.h5")
    theirs = analysis.collapse(run, "density", value_exponent=0)
    for options in ([], ["--all"]):
        assert not main(["export", str(tmp_path / "run.h5"), *options])
        (tmp_path / "run.csv").write_text(capsys.readouterr().out)
        table = read_table(tmp_path / "run.csv")
        assert np.array_equal(table["converged"], run["converged"])
    ours = analysis.collapse(table, "density", value_exponent=0)
    assert ours.estimates == theirs.estimates and ours.intervals == theirs.intervals


def test_the_export_of_a_ring_has_the_density_as_a_parameter(tmp_path, capsys):
    simulate(p=0.6, p_m=0.9, L=[8, 16], density=[0.25, 0.5], steps=100).save(tmp_path / "run.h5")
    assert not main(["export", str(tmp_path / "run.h5")])
    (tmp_path / "run.csv").write_text(capsys.readouterr().out)
    table = read_table(tmp_path / "run.csv")
    assert table.parameters == ("p", "p_m", "L", "density") and len(table.select(density=0.5)) == 2
