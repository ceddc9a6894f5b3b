import csv
import json
import re
import shutil
import subprocess

import docx
import pytest
from markdown_it import MarkdownIt

from manyways_outputs.manuscript import latex
from manyways_outputs.manuscript.blocks import Group, Paragraph, Table

LABELS = [
    "</script>", "a & b_c 50%", "=1+1", 'it\'s "x"', "a.b", "α-Band", r"\input{x}", "#1 ~2 ^3 |4",
    "[a]--b", "*x* `y`", "bell\x07",
]  # fmt: skip
SHOWN = [label.replace("\x07", "[U+0007]") for label in LABELS]

needs_latex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")),
    reason="pdflatex or pdftotext is not installed",
)


@pytest.fixture
def folder(study):
    options = json.dumps(dict.fromkeys(LABELS, "TRUE"), ensure_ascii=False)
    study.spec(f"""
        decisions: {{odd: {{separate: true, label: "<b>&", options: {options}}}}}
        steps: {{data: {{use: table.read, path: trials.csv}}}}
        analyses: {{"@main_1": {{where: $odd, formula: y ~ I(x^2) + block,
          factors: {{block: [a, b]}}, effect: {{"50%": I(x^2), "&": pairs(block), f: F(block)}}}}}}
        """)
    study.run().save_documents()
    return study.out / "manuscript"


def compiled(path):
    """The text of the pages, once nothing has run over a margin or out of its column."""
    arguments = {
        "cwd": path.parent,
        "capture_output": True,
        "encoding": "utf-8",
        "errors": "replace",
    }
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", path.name], **arguments)
    log = path.with_suffix(".log").read_text("latin-1")
    assert done.returncode == 0, re.findall(r"^!.*\n.*", log, re.MULTILINE)
    assert not re.findall(r"Overfull.*|Missing character.*", log)
    return subprocess.run(["pdftotext", "-raw", path.stem + ".pdf", "-"], **arguments).stdout


def test_labels_stay_text_in_csv_word_and_markdown(folder):
    for name in ("summary", "coefficients", "tests", "flow"):
        with (folder / f"{name}.csv").open(encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file))
        assert {row["odd"] for row in rows} == {"'" * (k == "=1+1") + k for k in LABELS}
        assert {row["analysis"] for row in rows} == {"'@main_1"}
        table = docx.Document(folder / f"{name}.docx").tables[0]
        text = "\n".join(row.cells[0].text for row in table.rows)
        assert [label for label in SHOWN if label not in text] == []
    line = f"<b>&: {'; '.join(SHOWN)}."
    assert any(line in p.text for p in docx.Document(folder / "methods.docx").paragraphs)
    tokens = MarkdownIt().parse((folder / "methods.md").read_text("utf-8"))
    texts = ["".join(c.content for c in t.children or () if c.type == "text") for t in tokens]
    assert any(line in text for text in texts)


@needs_latex
@pytest.mark.parametrize("name", ["summary", "coefficients", "tests", "flow", "methods"])
def test_labels_stay_text_in_latex(folder, name):
    text = "".join(compiled(folder / f"{name}.tex").replace("’", "'").split())
    assert [label for label in SHOWN if label.replace(" ", "") not in text] == []


@needs_latex
def test_any_character_and_a_long_wide_table_compile(tmp_path):
    characters = " ".join(map(chr, (*range(0x2400), 0x4E2D, 0x1F600)))
    rows = [[f"row{n} " + "W" * 60, *["[−1.23, 4.56]"] * 11] for n in range(90)]
    table = Table("Wide", ["Name", *["Unconverged"] * 11], [Group("x_" * 200, rows)], "Note.")
    (tmp_path / "a.tex").write_bytes(latex.render([Paragraph(characters), table]))
    text = compiled(tmp_path / "a.tex")
    assert "[U+4E2D]" in text
    assert "row89" in text
