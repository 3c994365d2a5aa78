"""Tables whose rows, formulas or names could be lost or misread without a word."""
# ruff: noqa: RUF001

import re
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.worksheet.formula import ArrayFormula

import mecopt
from mecopt.files.tables import sheet_xml

pytestmark = pytest.mark.filterwarnings("ignore:.*no task has over")

TABLE = [["bits", "cycles_per_bit"], [800, 900], [1500, 300]]
PLAN = [["name", "power"], ["T1", 0.01]]
TWO = mecopt.Problem([800, 1500], [900, 300])
CALCULATED = (rb' fullCalcOnLoad="1"', b"")
NO_ADDRESSES = (rb' r="[A-Z]*[0-9]+"', b"")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stored(value):
    return rb"</f><v\s*(/>|></v>)", b"</f><v>%d</v>" % value


def book(rows, *edits, change=None):
    """A workbook, with its XML edited to be what other programs write."""
    made = openpyxl.Workbook()
    for row in rows:
        made.active.append(row)
    if change:
        change(made)
    made.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as old, zipfile.ZipFile("t.xlsx", "w") as new:
        for name in old.namelist():
            content = old.read(name)
            for pattern, replacement in edits if re.search("sheet1|book.xml$", name) else ():
                content = re.sub(pattern, replacement, content)
            new.writestr(name, content)
    return "t.xlsx"


def text(content, encoding="utf-8", name="t.csv"):
    Path(name).write_bytes(content.encode(encoding))
    return name


PREFIXED = [(rb"<(/?)(?=\w+[ />])", rb"<\1x:"), (rb"xmlns=", b"xmlns:x=")]


@pytest.mark.parametrize("edits", [[], [stored(0)], [NO_ADDRESSES], PREFIXED])
@pytest.mark.parametrize("after", [[], [[300, 1400]]])
@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["=A2*2", "=B2"], r'"bits": the formula "=A2\*2"'),
        ([5, "=SUM(B2:B3)"], '"cycles_per_bit": the formula'),
        (["=SUM(Other!A2:A3)", "=SUM(C4:D4)"], '"bits": the formula'),
        (["#N/A", "#DIV/0!"], '"bits": the cell holds the error "#N/A"'),
    ],
)
def test_a_cell_without_a_value_is_refused(row, message, after, edits):
    with pytest.raises(mecopt.InputError, match=f"row 4, column {message}"):
        mecopt.load(book([*TABLE, row, *after], *edits))


def test_no_cell_is_missed_where_a_sheet_is_cut(monkeypatch):
    path = book([*TABLE, *[[1, 1]] * 20, ["=A2", "=B2"]])
    for size in range(200, 260):
        monkeypatch.setattr(sheet_xml, "_CHUNK", size)
        with pytest.raises(mecopt.InputError, match='row 24, column "bits"'):
            mecopt.load(path)


def test_an_array_formula_marks_all_that_it_fills():
    rows = [["note", *TABLE[0]], [ArrayFormula("A2:C2", "=E2:G2"), 0, 0]]
    with pytest.raises(mecopt.InputError, match=r'"bits": the formula'):
        mecopt.load(book(rows, stored(0)))


def test_calculated_formulas_are_read():
    rows = [*TABLE, ["=A2*2", 5]]
    assert mecopt.load(book(rows, stored(1600))).bits[2] == 1600
    assert mecopt.load(book(rows, stored(0), CALCULATED)).bits[2] == 0
    from_elsewhere = [*TABLE, ["=SUM(Data[size])", "=SUM(Data!B2:B3)"]]
    assert len(mecopt.load(book(from_elsewhere, stored(700), CALCULATED))) == 3
    empty_text = (rb"><f>", b' t="str"><f>')
    assert mecopt.load(book([*TABLE, ['=""', '=""']], empty_text, CALCULATED)) == TWO


def test_unused_columns_need_no_values(caplog):
    rows = [[*TABLE[0], "x"], [*TABLE[1], "=A2"], [*TABLE[2], "#REF!"], [None, None, "=A4"]]
    assert mecopt.load(book(rows)) == TWO
    assert "left out row 4" in caplog.text


@pytest.mark.parametrize("edits", [[], [stored(0)], [stored(2300), CALCULATED]])
@pytest.mark.parametrize(
    "below",
    [
        [["=SUM(A2:A3)"]],
        [[], ["=SUM($A$2:$A$4)", "=ROUND(AVERAGE(B2:B3),1)"]],
        [["Total:", "=SUBTOTAL(109,Tasks[cycles_per_bit])"], ["=MAX(A2:A3)"]],
    ],
)
def test_totals_under_the_table_are_left_out_with_a_notice(below, edits, caplog):
    assert mecopt.load(book([*TABLE, *below], *edits)) == TWO
    assert re.search("row [45]: left out, because the formula", caplog.text)


@pytest.mark.parametrize("row", [["=A2", "=B2"], ["#N/A", "#N/A"], ["T2", "=B2"]])
def test_schedules_are_held_to_the_same(row):
    with pytest.raises(mecopt.InputError, match=r"row 3.*(formula|#N/A)"):
        mecopt.load_schedule(book([*PLAN, row], stored(0)), TWO)


@pytest.mark.parametrize("address", ["XFD2000", "A1048576", "XFD1048576"])
def test_formatting_far_away_is_no_part_of_the_table(address):
    def paint(made):
        made.active[address].fill = openpyxl.styles.PatternFill("solid", fgColor="FFFF00")

    assert mecopt.load(book(TABLE, change=paint)) == TWO


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_table_on_a_hidden_sheet_is_named(state, caplog):
    def hide(made):
        sheet = made.create_sheet("old")
        sheet.append(TABLE[0])
        sheet.append([7, 7])
        sheet.sheet_state = state

    for visible in ([], [["read me"]]):
        with pytest.raises(mecopt.InputError, match=r'hidden sheet "old"\. Add --sheet "old"'):
            mecopt.load(book(visible, change=hide))
    assert list(mecopt.load("t.xlsx", sheet="old").bits) == [7]
    assert mecopt.load(book(TABLE, change=hide)) == TWO
    assert 'hidden sheet "old"' in caplog.text


@pytest.mark.parametrize(
    ("heading", "columns"),
    [
        ("task,size,workload\n,kB,cycles/bit", {}),
        ("task,size,workload\n-,[kB],(per bit)", {"bits": "size"}),
        ("task,size (kB),cycles_per_bit\nUnit,kB,cycles/bit", {}),
        ("task,input,cpu,memory,output,heat\n,kB,cycles/bit,MB,kB,°C", {}),
        ("task,payload,effort\n,kB,cycles/bit", {}),
        ("task,payload,effort\n,kB,cycles/bit", {"bits": "payload", "cycles_per_bit": "effort"}),
    ],
)
def test_units_may_have_a_row_of_their_own(heading, columns):
    content = f"My tasks\n{heading}\nA,2,900\nB,1.5,300\n"
    right = mecopt.Problem([16000, 12000], [900, 300], names=["A", "B"])
    assert mecopt.load(text(content), columns=columns) == right
    assert mecopt.load(book(r.split(",") for r in content.split("\n")), columns=columns) == right


def test_a_row_of_units_in_frames_and_schedules():
    frame = pd.DataFrame({"size": ["kB", "2"], "cycles": [None, 5]})
    assert list(mecopt.load(frame).bits) == [16000]
    plan = mecopt.load_schedule(text("name,power\n,mW\nT2,５\nT1,１０"), TWO)
    assert list(plan.powers) == [0.01, 0.005]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,size (kB),cycles\n,MB,\nA,1,1", "different units"),
        ("size,cycles_per_bit\nkB,Mcycles\n1,1", "different units"),
        ("size,cycles\nmb,\n1,1", "megabits or megabytes"),
        ("name,bits,cycles\nB,,\nA,1,1", "line 2.*empty"),
        ("bits,cycles\n1,1\n\nbits,cycles,name\n2,2,a", "line 4: a second header: line 1"),
        ("bits,cycles\n10²,1", "line 2"),
        ("bits;cycles\n１，５００;3", "--decimal"),
    ],
)
def test_what_only_looks_readable_is_refused(content, message):
    with pytest.raises(mecopt.InputError, match=message):
        mecopt.load(text(content))


def test_other_rows_that_are_left_out_are_named(caplog):
    mecopt.load(text("5,5\nbits,cycles\n1,1"))
    assert "numbers in line 1, above the header" in caplog.text
    mecopt.load(pd.DataFrame({"bits": [1, None], "cycles": [1, None]}))
    assert "row 2: left out" in caplog.text
    with pytest.warns(mecopt.InputWarning, match="line 2: a quote opens here and closes on line 3"):
        mecopt.load(text('bits,cycles,note\n1,1,"\n2,2,"\n'))


@settings(max_examples=50, derandomize=True)
@given(st.floats(1e-9, 1e20), st.sampled_from(["", " kB", "Mbit"]))
def test_full_width_text_is_the_same_quantity(number, unit):
    plain = f"{number!r}{unit}"
    wide = "".join("\u3000" if c == " " else chr(ord(c) + 0xFEE0) for c in plain)
    assert mecopt.Problem([wide], 1).bits[0] == mecopt.Problem([plain], 1).bits[0]


FOREIGN = {
    "gbk": "人脸识别 语音 图片 任务1 A组 GPU渲染 甲 手机 视频",
    "cp949": "얼굴인식 음성 작업1 폰 가 AI모델 지도",
    "cp1251": "Распознавание фото Т1 Задача_1 GPU-тест видео Їжа да",
}
WESTERN = """café Größe ação Übung ÉTÉ créée þýðing pääte «été» ¿Él? 5µs 20°C m² “naïve” à Ærø
niño l’été £5 ½ œuvre n°1 Nestlé® AÇÃO 2×3 Å GRÖßE a–b 1ª süß €5 ±5° São"""


@pytest.mark.parametrize(
    ("encoding", "name"), [(e, name) for e, names in FOREIGN.items() for name in names.split()]
)
def test_names_in_another_code_page_are_refused_with_the_flag(encoding, name):
    path = text(f"name,bits,cycles\n{name},1,1\nplain,1,1\n", encoding)
    with pytest.raises(mecopt.InputError, match=f"--encoding {encoding} for"):
        mecopt.load(path)
    assert mecopt.load(path, encoding=encoding).names[0] == name
    assert mecopt.load(text(f"name,bits,cycles\n{name},1,1")).names[0] == name


@pytest.mark.parametrize("name", WESTERN.split())
def test_western_names_are_read(name):
    with pytest.warns(mecopt.InputWarning, match="Windows-1252"):
        assert mecopt.load(text(f"name,bits,cycles\n{name},1,1", "cp1252")).names == (name,)


def test_utf8_with_a_stray_byte_is_not_taken_for_western_text():
    Path("t.csv").write_bytes("name,bits,cycles\nGarçon,1,1\ncafé,1,1\n".encode() + b"a\xe9,1,1")
    with pytest.raises(mecopt.InputError, match="line 4: this is not valid UTF-8"):
        mecopt.load("t.csv")


def test_a_code_page_matters_only_where_its_text_is_used():
    assert mecopt.load(text("bits,cycles,备注\n8,9,人脸识别", "gbk")).names == ("T1",)
    with pytest.raises(mecopt.InputError, match="--encoding gbk"):
        mecopt.load(text("name,cycles,大小\na,9,9", "gbk"), columns={"bits": "大小:kB"})
    with pytest.raises(mecopt.InputError, match="--encoding gbk"):
        mecopt.load(text('{"tasks": [{"name": "语音", "bits": 1, "cycles": 1}]}', "gbk", "p.json"))
    setting = text('[[devices]]\nname = "手机"', name="s.toml")
    tasks = text("device,bits,cycles\n手机,1,1", "gbk")
    assert mecopt.load(tasks, setting=setting, encoding="gbk").devices[0].name == "手机"


@pytest.mark.parametrize("pasted", ["a\u00a01", "a\u202f1", "a  1", "a \u200b1"])
def test_names_that_look_the_same_match(pasted):
    path = text(f"device,bits,cycles\n{pasted},1,1\na 1,1,1")
    assert len(mecopt.load(path).devices) == 1
    setting = {"devices": [{"name": "b"}, {"name": "a 1"}]}
    assert list(mecopt.load(path, setting=setting).device) == [1, 1]


@pytest.mark.parametrize("key", ["source", "columns", "setting", "encoding", "decimal", "sheet"])
@pytest.mark.parametrize("wrong", [7, b"x", TWO, [1], "\0"])
def test_an_argument_of_the_wrong_kind_is_refused(key, wrong):
    with pytest.raises(mecopt.InputError):
        mecopt.load(**{"source": text("bits,cycles\n1,1"), key: wrong})
    plan = {"source": text("name,power\nT1,0.1\nT2,0.1"), "problem": TWO}
    with pytest.raises(mecopt.InputError):
        mecopt.load_schedule(
            **plan | ({"problem": "t.csv"} if key in ("columns", "setting") else {key: wrong})
        )
