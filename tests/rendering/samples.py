"""Made-up pages, for each layout and for what strains it."""

import datetime as dt
import io

import pyarrow as pa

from analysis.layouts.pages import Cell, Listing, Page, Picture, Table, TableRow
from analysis.rendering import write_files

CREATED = dt.datetime(2025, 3, 4, 5, 6, tzinfo=dt.UTC)
LITERAL = [
    r"{\b bold} C:\new\par }} {{ \u9731?",
    "AVAL_1 >= 10^9 <= 2 \\",
    "µg ≥ 5 ± 1 °C, naïve Ελληνικά",
    "頭痛 🙂 \U0001d6fc \uf8ff",
    "a\tb",
    "=1+1",
    "<r>&amp;</r>",
    "_x0041_",
    "</script><!--end--><img src=x onerror=alert(1)>",
]


def page(kind="table", id="out", **parts):
    frame = {"study": "STUDY-1", "number": f"{kind.title()} 14.1", "titles": ["A Title"], "population": "Safety"}
    return Page(id, kind, **(frame | {"source": "Source: ADSL.", "footnotes": ["A footnote."]} | parts))


def row(label, indent=0, *texts):
    return TableRow(label, indent, [Cell((text,)) for text in texts])


def table(rows, arms=("Placebo\n(N=86)", "Active\n(N=84)"), subtitles=()):
    return Table(list(subtitles), [[Cell(("Term",)), *(Cell((arm,)) for arm in arms)]], rows)


def classes(sizes):
    """A heading and its terms, for each size."""
    return [
        each
        for at, size in enumerate(sizes)
        for each in [row(f"Class {at}"), *(row(f"Term {at}.{n}", 1, f"{n} (1.0%)", "0") for n in range(size))]
    ]


def crosstab(arms, grades=4, count=50):
    header = [
        [Cell(), *(Cell((f"Arm {arm}\n(N=100)",), grades) for arm in range(arms))],
        [Cell(("Baseline",)), *(Cell((f"G{grade}",)) for _ in range(arms) for grade in range(grades))],
    ]
    rows = [row(f"Row {n}", 0, *(f"{n} ({at}.0%)" for at in range(arms * grades))) for n in range(count)]
    return Table([], header, rows)


def listing(columns, **texts):
    """`texts` has the columns that are not printed as they are."""
    printed = {name: ["" if value is None else str(value) for value in values] for name, values in columns.items()}
    text = pa.table({name: pa.array(values, pa.string()) for name, values in (printed | texts).items()})
    return Listing(list(columns), text, pa.table(columns))


def picture(subtitle="", width=9.0, height=5.0, colour="grey"):
    from PIL import Image

    png = io.BytesIO()
    Image.new("RGB", (int(width * 10), int(height * 10)), colour).save(png, "png")
    return Picture([subtitle] * bool(subtitle), png.getvalue(), width, height, "A plain {box} \\ ≥")


def written(page, folder):
    """The RTF file."""
    return folder / write_files(page, folder, CREATED)[0]


def straining():
    """Each fills its pages to the last line, where it can."""
    prose = "It began on the second day, and was (at first) thought to be mild/moderate - see notes ! "
    odd = [*LITERAL, "W" * 150, "漢字" * 40, "🙂" * 30, "\t" * 20, "one\ntwo\r\nthree", prose * 3] * 4
    wide = {"Subject": [f"S{n // 7}" for n in range(60)], **{f"Column {at}": ["2024-01-01"] * 60 for at in range(20)}}
    blanked = [subject * (n % 7 == 0) for n, subject in enumerate(wide["Subject"])]
    pages = {
        "long": {"tables": [table(classes([3, 60, 2, 30]), subtitles=["Sex: F"])], "mark": "SIMULATED DATA"},
        "portrait": {"tables": [table(classes([130]))], "orientation": "portrait", "paper": "a4"},
        "split": {"tables": [crosstab(5)], "paper": "a4"},
        "small": {"tables": [crosstab(3, count=70)]},
        "odd": {"tables": [table([row(text, 1, text, "1") for text in odd])], "titles": odd[:5], "study": prose * 2},
        "failed": {"tables": [table(classes([50]))], "failures": [prose * 2, "Second."], "footnotes": [prose * 4] * 2},
        "notes": {"tables": [table(classes([3]))], "failures": [prose] * 20, "footnotes": [prose * 2] * 20},
        "full": {"tables": [table([row("a" * 200 + "  b" * n + " c" * 200, 0, "1", "2") for n in range(20)])]},
        "empty": {},
        "records": {"listing": listing({"Text": odd, "Again": odd[::-1], "Number": [1.5, -20.25] * 30})},
        "wide": {"listing": listing(wide, Subject=blanked)},
        "tall": {"listing": listing({"Subject": ["S1", "S2", "S3"], "Story": ["Short.", prose * 70, "Short."]})},
        "figure": {"pictures": [picture("Sex: F"), picture("Sex: M", 6, 12), picture("", 20, 3)]},
    }
    kinds = {"listing": "listing", "pictures": "figure"}
    return [page(kinds.get(next(iter(parts), ""), "table"), name, **parts) for name, parts in pages.items()]
