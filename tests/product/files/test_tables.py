import json
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import mecopt
from mecopt.files import text as text_files
from mecopt.files.tables import grid

EXPECTED = mecopt.Problem([1500, 800.5], [900, 1200], names=["café", "b"], device=["x", "y"])
CLEAN = "name,bits,cycles_per_bit,device\ncafé,1500,900,x\nb,800.5,1200,y\n"


@pytest.fixture
def table(tmp_path):
    def load(content, name="tasks.csv", **hints):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return mecopt.load(tmp_path / name, **hints)

    return load


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n,,,\n", ",\n")),
        *(CLEAN.replace(",", delimiter) for delimiter in (";", "\t", " , ", "|")),
        'Tasks, by "size\n\n' + CLEAN,
        CLEAN.replace("é", "e\u0301"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        "name;bits;cycles_per_bit;device\ncafé;1.500;900;x\nb;800,5;1.200;y",
        'NAME,BITS,CYCLES PER BIT,DEVICE\n "café" ,"1,500",900,x\nb,800.5,"1,200",y',
        "SrcName,CyclesPerBit,Size [kbit],task_id\nx,900,1.5,café\ny,1 200,0.8005,b",
        "TaskID,TaskName,size,cycles/byte,user\n0,café,1.5 kbit,7200,x\n1,b,800.5 bit,9600,y",
        "task,size_bits,cpu_cycles_mcycles,source_device\ncafé,1500,1.35,x\nb,800.5,0.9606,y",
    ],
)
def test_a_table_as_people_save_it_is_the_clean_one(table, content):
    assert table(content) == EXPECTED


def test_a_code_page_is_never_guessed_silently(table):
    with pytest.warns(mecopt.InputWarning, match="Windows-1252"):
        assert table(CLEAN.encode("cp1252")) == EXPECTED
    russian = CLEAN.replace("café", "фото").encode("cp1251")
    assert table(russian, encoding="cp1251").names[0] == "фото"


@pytest.mark.parametrize("suffix", [".json", ".toml"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_problem_files_survive_windows(table, tmp_path, suffix, encoding):
    mecopt.save(EXPECTED, tmp_path / f"clean{suffix}")
    content = (tmp_path / f"clean{suffix}").read_text("utf-8").replace("\n", "\r\n")
    content = content.replace(" ", "\u00a0", 3)
    assert table(content.encode(encoding), f"saved{suffix}") == EXPECTED


@pytest.mark.parametrize(
    ("header", "bits"),
    [
        ("size (kB)", 8e3),
        ("Size [Mbit]", 1e6),
        ("size_bytes", 8),
        ("InputSizeMB", 8e6),
        ("KiB", 8192),
    ],
)
def test_a_unit_may_stand_in_the_header(table, header, bits):
    assert table(f"{header},cycles\n10,500").bits[0] == 10 * bits


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("TaskSize,cycles\n1,1", "--column bits=TaskSize:Mbit"),
        ("input_data_mb,cycles\n1,1", "bits=input_data_mb:Mbit or --column bits=input_data_mb:MB"),
        ("INPUT_DATA_MB,cycles\n1,1", "megabits or megabytes"),
        ("size (kb),cycles\n1,1", r"--column 'bits=size \(kb\):kbit'"),
        ("bits,cycles (x1e6)\n1,1", "unknown unit"),
        ("bits,workload\n1,1", "--column cycles_per_bit=workload"),
        ("foo,bar\n1,1", 'The columns are: "foo", "bar"'),
        ("bits,size (B),cycles\n8,1,1", "could each give bits"),
        ("bits,bits,cycles\n1,2,1", "repeated"),
        ("bits,cycles,cycles_per_bit\n2,9,3", "line 2: bits × cycles_per_bit is not cycles"),
        ("bits,cycles\n1,1\n\n,2", 'line 4, column "bits": the cell is empty'),
        ("bits,cycles\n1,nan", 'line 2, column "cycles"'),
        ("bits,cycles\n-1,1", "line 2, bits: must be zero or more"),
        ("size,cycles\n1 kB,1\n2,1", "line 3.*has no unit"),
        ("bits,cycles\n1,500,3", "line 2: it has more cells"),
        ("bits,cycles,note\n1,500,3,\n1,2,", "line 2: it has more cells"),
        ("bits;cycles\n1.500;3", r"1500 or 1\.500.*--decimal"),
        ("bits;cycles\n1,500;3", "--decimal"),
        ("bits;cycles\n1,5;3\n2.5;3", "line 3.*decimal mark"),
        ('bits,cycles,note\n1,1,"open\n2,2,x', "line 2: broken quoting"),
        ("name,bits,cycles\na,1,1\na,1,1", 'line 3: duplicate name "a": line 2'),
        ("name,bits,cycles\na,1,1\nb,2,2\nTotal,3,3", "line 4.*sums up"),
        ("bits,cycles,device\n1,1,phone\n1,1,Phone", 'line 3.*almost like "phone"'),
        ("bits,cycles\n", "no tasks"),
        ("", "empty"),
        (b"\x00\x01\x02\x03" * 9, "not a text file"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_cause(table, content, message):
    with pytest.raises(mecopt.InputError, match=rf"tasks\.csv.*{message}"):
        table(content)


def test_flags_settle_the_doubt_and_standard_error_tells_all(cli):
    Path("t.csv").write_text("TaskSize;work;src;DDL\n1.500;2.000;a;9\n")
    Path("s.toml").write_text('eta = 0\n[[devices]]\nname = "a"\nmax_power = "10 mW"')
    columns = ["--column", "bits=tasksize:kB", "--column", "cycles_per_bit=work"]
    run = cli("solve", "t.csv", *columns, "--decimal", ",", "--setting", "s.toml", "--json")
    (task,) = json.loads(run.out)["tasks"]
    assert task["power"] == 0.01
    assert task["run_end"] - task["run_start"] == pytest.approx(1500 * 8000 * 2000 / 1e9)
    assert '"TaskSize" as bits, in kB' in run.err
    assert 'ignored "DDL"' in run.err
    assert "Did you mean" in cli("solve", "t.csv", "--column", "bits=TaskSiz:B").err


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def test_workbooks_and_frames(tmp_path):
    path = tmp_path / "t.xlsx"
    rows = [["name", "bits", "cycles_per_bit", "device"], ["café", 1500, "900", "x"]]
    rows += [["b", 800.5, 1200, "y"]]
    indented = [[None, *row] for row in (["My tasks"], [], *rows[:2], [], rows[2])]
    workbook(path, notes=[["read me"]], tasks=indented)
    assert mecopt.load(path) == EXPECTED
    frame = pd.DataFrame(rows[1:], columns=rows[0])
    assert mecopt.load(frame) == mecopt.load(frame.set_index("name")) == EXPECTED
    with pytest.raises(mecopt.InputError, match=r"row 2.*empty"):
        mecopt.load(frame.assign(bits=[1, None]))

    workbook(path, first=rows, second=[*rows, ["c", "=1+1", 5, "x"]])
    with pytest.raises(mecopt.InputError, match="--sheet"):
        mecopt.load(path)
    assert mecopt.load(path, sheet="first") == EXPECTED
    with pytest.raises(mecopt.InputError, match=r'sheet "second", row 4.*formula'):
        mecopt.load(path, sheet="second")


def test_what_is_past_the_limits_is_refused(table, tmp_path, monkeypatch):
    book = workbook(tmp_path / "far.xlsx", tasks=[["bits", "cycles"], [1, 1]])
    book["tasks"]["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(mecopt.InputError, match="spans over"):
        mecopt.load(tmp_path / "far.xlsx")
    with zipfile.ZipFile(tmp_path / "other.xlsx", "w") as archive:
        archive.writestr("hello", "")
    with pytest.raises(mecopt.InputError, match="not a readable"):
        mecopt.load(tmp_path / "other.xlsx")
    for name, content in {
        "a.json": "[" * 100_000,
        "a.toml": "a = " + "[" * 100_000,
        "b.toml": "a" + ".a" * 100_000 + " = 1",
    }.items():
        with pytest.raises(mecopt.InputError, match="nested"):
            table(content, name)
    monkeypatch.setattr(grid, "MAX_TASKS", 1)
    with pytest.raises(mecopt.InputError, match="over 1 rows"):
        table(CLEAN)
    monkeypatch.setattr(text_files, "MAX_FILE_BYTES", 10)
    with pytest.raises(mecopt.InputError, match="over the limit"):
        table(CLEAN)
