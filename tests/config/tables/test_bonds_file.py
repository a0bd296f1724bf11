"""Bonds from a file, as people save them."""

import contextlib
import itertools
import os
import random

import numpy as np
import pandas as pd
import pytest

from gtasep_mpi import InputError
from gtasep_mpi.config.parse import parse_config
from gtasep_mpi.config.tables import rates as bonds_file
from gtasep_mpi.model.rates import head_rates

CONFIG = "p: 0.6\np_m: 0.9\nalpha: 1\nbeta: 1\nbonds: rates.txt\n"


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text, encoding="utf-8", config=CONFIG):
        (tmp_path / "rates.txt").write_bytes(text.encode(encoding))
        (point,) = parse_config(config, "s.yaml").efforts
        return head_rates(point).tolist()

    return read


@pytest.mark.parametrize(
    "text",
    [
        "0.1\n1\n0.25",
        "0.1 1 .25\n",
        "0.1,1,0.25",
        "[1e-1, 1.0, 2.5E-01]",
        "1.0D-01\r1.\r0.25\r",
        "# rates\r\n\r\n0.1  # slow\r\n1\r\n\r\n0.25\r\n",
        "Rates of gene 7, 2026\nsite,rate\n1,0.1\n2,1\n3,0.25\n,\n",
        ",0\n0,0.1\n1,1.0\n2,0.25",
        "codon\trate\nATG\t0.1\nGCC\t1\nTAA\t0.25",
        '"codon 1","0,1"\n"codon 2","1"\n"codon 3","0,25"',
        "sep=;\nsite;rate\n1;0,1\n2;1\n3;0,25",
        "0,1\n1\n0,25",
        "0,1; 1; 0,25",
        "0,1, 1, 0,25",
        "1 2 0.1\n2 3 1\n3 4 0.25",
        "0.1,1\n1.0,2\n0.25,3",
        "rates: 0.1 1 0.25",
        "a,b,c\n0.1,1,0.25",
        ",7\n0,0.1\n1,1\n2,0.25",
        '"","V1","V2","V3"\n"1",0.1,1,0.25',
        '"V1" "V2" "V3"\n"1" 0.1 1 0.25',
        '"x"\n"1" 0.1\n"2" 1\n"3" 0.25',
        '"rate"\n"ATG" 0.1\n"GCC" 1\n"TAA" 0.25',
        '"";"x"\n"1";0,1\n"2";1\n"3";0,25',
        "My gene,\n,\ncodon,rate\nATG,0.1\nGCC,1\nTAA,0.25",
        "| site | rate |\n|---|---|\n| 1 | 0.1 |\n| 2 | 1 |\n| 3 | 0.25 |",
        "rates = [\n  0.1,\n  1,\n  0.25\n]",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_each_spelling_gives_the_same_bonds(read, text, encoding):
    assert read(text, encoding) == [0.1, 1, 0.25]


def test_numbered_ones_are_not_taken_for_decimal_commas(read):
    assert read("0,1\n1,1\n2,1") == read("1,1\n2,1\n3,1") == [1, 1, 1]
    assert read("0,1\n0,1") == [0.1, 0.1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.5\n0\n", "rates.txt:2: 0 is not a probability"),
        ("rate\n0.5\n-0.2\n", "rates.txt:3: -0.2 is not"),
        ("0.5\n12.5\n", "rates.txt:2: 12.5 .* continuous time"),
        ("0.5\nnan\n0.3", "rates.txt:2: 'nan' is not like line 1"),
        ("nan\n0.5\n0.3", "rates.txt:1: 'nan'"),
        ("0.4x\n0.5\n0.3", "rates.txt:1: '0.4x'"),
        ("0.5\n#N/A\n0.3", "rates.txt:2: '#N/A'"),
        ("1,0.5\n2,\n3,0.3", "rates.txt:2: '2,'"),
        ("0.5 0.1\n0.4 0.1", "rates.txt:1: '0.5 0.1' has several columns"),
        ("1 0.5\n3 0.4", "rates.txt:2: '3 0.4' has a site number out of turn"),
        ("0.5\n0.4\nsum 0.9", "rates.txt:3: 'sum 0.9'"),
        ("site,rate\n1,about 0.5\n2,0.4\n3,0.3", "rates.txt:2: '1,about 0.5'"),
        ("codon rate\nATG\nGCC 0.4\nAAA 0.3", "rates.txt:2: 'ATG'"),
        ("2 0.5\n3 0.4", "rates.txt:1: '2 0.5' has a site number out of turn"),
        ("0.5 x 0.3", "rates.txt:1: .* has 'x' among"),
        ("NaN,0.5,0.3", "rates.txt:1: .* has 'NaN' among"),
        ("0.5,,0.3", "rates.txt:1: .* has an empty cell"),
        ("50%\n40%", "rates.txt:2: '40%' has no number"),
        ('rate\n0.5\n""\n0.3', "rates.txt:3: .* has no rate"),
        ('rate\n0.5\n0.3\n""', "rates.txt:4: .* has no rate"),
        ("rate,\n0.5,\n,\n0.3,", "rates.txt:3: ',' .* has no rate"),
        ("rate\n0,4\n#NV\n0,5", "rates.txt:3: '#NV' .* has no rate"),
        ("codon,aa,rate\nATG,M,\nAAA,K,\nCCC,P,0.3", "rates.txt:2: 'ATG,M,' .* has no rate"),
        (",rate\n0,\n1,0.5\n2,0.3", "rates.txt:2: '0,' .* has no rate"),
        ("0\n0.5\n0.3", "rates.txt:1: '0' .* a header or a count"),
        ("2\n0.5\n0.3", "rates.txt:1: '2' .* a header or a count"),
        ("site,rate\n1,\n2,", "rates.txt:2: '1,' has a site's number but no rate"),
        ("site,rate\n1,", "rates.txt:2: '1,' has no rate"),
        ("site,rate\n1,0.5", "rates.txt:2: '1,0.5' starts with a row's number or a rate"),
        ("# none", "has no values"),
        ("PK\3\4", "not a text file"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_value(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rates.txt", "other.txt", "s.yaml:5: cannot read bonds = other.txt"),
        ("rates.txt", "rates.txt\nL: 2", "s.yaml:5: bonds has 2 values, .* L = 2 has 1 bonds"),
        ("rates.txt", "\n- 0.5\n- 3", "s.yaml:7: bonds: 3 is not .* continuous time"),
        (
            "bonds: rates.txt",
            "L: 9\ndefect_density: 0.1",
            "s.yaml:6: defect_density needs p_defect",
        ),
        ("bonds: rates.txt", "L: 9\np_defect: 1\nrealization: 2", "s.yaml:7: realization needs"),
        ("bonds: rates.txt", "L: 9\np_defect: 1\ndefect_at: 1", "s.yaml:7: .* lies on no bond"),
        ("bonds: rates.txt", "L: 9\np_defect: [0.1, 0]", "s.yaml:6: p_defect = 0 lets nothing"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read("0.5 0.5", config=CONFIG.replace(old, new))


def test_a_file_has_a_limit(read, monkeypatch):
    monkeypatch.setattr(bonds_file, "MAX_BYTES", 10)
    with pytest.raises(InputError, match="may be at most"):
        read("0.5\n" * 3)


def drawn_table(draw):
    """The cells of a valid file, how to write them, and its rates."""
    rates = [
        draw.choice([1, round(draw.uniform(0.01, 0.99), 2)]) for _ in range(draw.randint(2, 6))
    ]
    rates[draw.randrange(len(rates))] = 0.37
    separator, first = draw.choice([",", ";", "\t", " ", ", "]), draw.randint(0, 1)
    point = "," if separator in ";\t" and draw.random() < 0.5 else "."
    columns = {"rate": [str(rate).replace(".", point) for rate in rates]}
    if draw.random() < 0.5:
        columns["site"] = [str(first + place) for place in range(len(rates))]
    if draw.random() < 0.5:
        columns["codon"] = ["".join(draw.choices("ACGT", k=3)) for _ in rates]
    names = draw.sample(sorted(columns), len(columns))
    header = draw.choice([[], [names], [["# made", "by hand"], names]])
    rows = [list(row) for row in zip(*map(columns.get, names), strict=True)]
    quote = '"{}"' if draw.random() < 0.3 else "{}"

    def written(rows):
        lines = (separator.join(map(quote.format, row)) or '""' for row in rows)
        return "\n".join([*map(separator.join, header), *lines]) + "\n"

    return rows, written, rates, bool(header)


def bonds_in(text):
    """With no config and no disk, which would take most of the time."""
    with open(os.memfd_create("rates"), "w", buffering=1) as file:
        file.write(text)
        read = bonds_file.read_bonds(f"/proc/self/fd/{file.fileno()}")
    return np.frombuffer(read.bonds.values).tolist()


@pytest.mark.parametrize("seed", range(80))
def test_blanking_or_spoiling_one_cell_never_gives_other_bonds(read, seed):
    rows, written, rates, has_a_header = drawn_table(random.Random(seed))
    assert read(written(rows)) == rates
    marks = ["", "NA", "nan", "NaN", "#N/A", "#NV", "#DIV/0!", "-", "?", "0.4x", "None", "<NA>"]
    for line, row in enumerate(rows):
        # In a first line, other words are a header.
        for place, mark in itertools.product(
            range(len(row)), marks + ["missing"] * bool(line or has_a_header)
        ):
            spoilt = written(
                [*rows[:line], [*row[:place], mark, *row[place + 1 :]], *rows[line + 1 :]]
            )
            with contextlib.suppress(InputError):
                assert bonds_in(spoilt) == rates, spoilt


WRITERS = {
    "savetxt": lambda x, to: np.savetxt(to, x),
    "savetxt, numbered": lambda x, to: np.savetxt(to, [*enumerate(x)], header="site rate"),
    "savetxt, a row": lambda x, to: np.savetxt(to, [x], delimiter=","),
    "a series": lambda x, to: pd.Series(x).to_csv(to),
    "a named series": lambda x, to: pd.Series(x, name="rate").to_csv(to, index=False),
    "a bare series": lambda x, to: pd.Series(x).to_csv(to, index=False, header=False),
    "German": lambda x, to: pd.DataFrame({"rate": x}).to_csv(to, sep=";", decimal=","),
    "a row": lambda x, to: pd.DataFrame([x], columns=[*"abcd"]).to_csv(to),
    "tabs": lambda x, to: pd.DataFrame({"aa": [*"MKPW"], "p": x}).to_csv(to, sep="\t", index=False),
    "printed": lambda x, to: pd.DataFrame({"rate": x}).to_string(to),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_what_numpy_and_pandas_write_is_read_unless_a_value_is_missing(tmp_path, writer):
    path, rates = tmp_path / "rates.txt", np.array([0.1, 1, 0.25, 0.5])
    WRITERS[writer](rates, path)
    assert np.frombuffer(bonds_file.read_bonds(path).bonds.values).tolist() == rates.tolist()
    for place in range(len(rates)):
        WRITERS[writer](np.where(np.arange(4) == place, np.nan, rates), path)
        with pytest.raises(InputError, match=r"rates.txt:\d"):
            bonds_file.read_bonds(path)


def test_a_blank_line_among_bare_values_is_pointed_out_unless_their_number_is_checked(read):
    assert read("0.1\n\n0.2\n0.3") == [0.1, 0.2, 0.3]
    assert "rates.txt:2 is blank" in parse_config(CONFIG, "s.yaml").notes[0]
    assert not parse_config(CONFIG + "L: 4", "s.yaml").notes


@pytest.mark.parametrize("label", ["[1]", " [1,]", "(1)", "1:"])
def test_the_number_that_r_prints_before_a_line_is_no_rate(read, label):
    assert read(f"{label} 0.4 0.7") == [0.4, 0.7]


@pytest.mark.parametrize("first", ["1.0 start", "1 start", "start 1.0", "1e0 ATG codon"])
def test_a_first_rate_with_a_remark_is_no_header(read, first):
    with pytest.raises(InputError, match=r"rates.txt:1: .* is not like line 2"):
        read(f"{first}\n0.4\n0.7")
