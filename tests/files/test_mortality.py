"""The statistical offices' layouts, with invented numbers."""

import pytest

from meitheal.files.faults import AmbiguousFile, InvalidFile
from meitheal.files.mortality import MortalityOptions, read_mortality
from tests.support.workbooks import xlsx


def xml_table(name, *rates):
    entries = "".join(f'<Y t="{age}">{q}</Y>' for age, q in enumerate(rates, start=60))
    return (
        f"<Table><MetaData><TableDescription>{name}</TableDescription><AxisDef id='Age'/>"
        f"</MetaData><Values><Axis>{entries}</Axis></Values></Table>"
    )


def xtbml(*tables, kind=78):
    content = (
        f'<ContentClassification><ContentType tc="{kind}">X</ContentType></ContentClassification>'
    )
    return f"\ufeff<?xml version='1.0'?><XTbML>{content}{''.join(tables)}</XTbML>"


SELECT = "<Table><Values><Axis t='60'><Axis><Y t='1'>0.01</Y></Axis></Axis></Values></Table>"
ULTIMATE = xml_table("Ultimate", 0.1, 0.5, 1)
ONS = [
    ["Life tables, males and females"],
    ["Age", "Males", "", "", "Females"],
    ["x", "mx", "qx", "", "mx", "qx"],
    [60, 9, 0.2, "", 9, 0.1],
    [61, 9, 0.6, "", 9, 0.5],
]
LAYOUTS = {
    "qx": ("age,qx\n61,0.5\n60,0.1\n62,1\n", {}),
    "qx, open": ("Age;q(x)\n60;0,1\n61;0,5\n", {}),
    "percent": ("age,qx\n60,10\n61,50\n", {"values": "percent"}),
    "percent, said twice": ("age,qx\n60,10%\n61,50%\n", {"values": "percent"}),
    "percent header": ("age,qx (%)\n60,10\n61,50\n", {}),
    "lx": ("x,lx,Lx\n60,1000,9\n61,900,9\n62,450,9\n63,0,0\n", {}),
    "wide": ("age,male,female\n60,0.2,0.1\n61,0.6,0.5\n", {"sex": "female"}),
    "long": ("sex,age,qx\nM,60,0.2\nM,61,0.6\nF,60,0.1\nF,61,0.5\n", {"sex": "F"}),
    "xtbml": (xtbml(ULTIMATE), {}),
    "xtbml, select": (xtbml(SELECT, ULTIMATE), {}),
    "xtbml, several": (xtbml(xml_table("Other", 0.3, 1), ULTIMATE), {"table": "2"}),
    "ons": (xlsx(Contents=[["Tables"]], A=ONS, B=ONS[:-1]), {"sheet": "A", "sex": "female"}),
    "abs": (
        '"Table 1, Lives",,,,\n,"Males",,"Females",\n,"lx","qx","lx","qx"\n,"no.",rate,"no.",rate\n'
        '"60","100,000",0.1,"100,000",0.2\n61,"90,000",0.5,"80,000",0.6\n,,,,\n"© X 2011",,,,\n',
        {"sex": "male"},
    ),
    "hmd": (
        "Nowhere, Life tables (period 1x1), Males\tLast modified: 1 May 2020; v6\n\n"
        "  Year   Age    mx    qx\n  2018    60   0.9   0.3\n  2018    61+  0.9   1.0\n"
        "  2019    60   0.9   0.1\n  2019    61   0.9   0.5\n  2019    62+  0.9   1.0\n",
        {"year": 2019},
    ),
}


@pytest.fixture
def read(saved):
    return lambda content, **options: read_mortality(saved(content), MortalityOptions(**options))


@pytest.mark.parametrize(("content", "options"), LAYOUTS.values(), ids=LAYOUTS)
def test_each_layout_gives_the_same_table(read, content, options):
    table = read(content, **options).table
    assert (table.first_age, table.q.tolist()) == (60, [0.1, 0.5, 1])


@pytest.mark.parametrize("layout", ["wide", "long", "xtbml, several", "abs", "hmd"])
def test_a_choice_is_never_made_for_the_user(read, layout):
    content, options = LAYOUTS[layout]
    with pytest.raises(AmbiguousFile) as refusal:
        read(content)
    assert [refusal.value.field] == list(options)


def test_closing_a_table_is_reported(read):
    assert "closed with q = 1 at age 62" in read(LAYOUTS["qx, open"][0]).reading.notices[0]
    assert read(LAYOUTS["qx"][0]).reading.notices == []


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("age,qx\n60,0.1\n62,0.2\n", {}, "gap"),
        ("age,qx\n60,0.1\n60,0.2\n61,1\n", {}, "twice"),
        ("age,qx\n60,0.1\n61,12\n", {}, "not a probability"),
        ("age,qx\n60,0.1\n60.5,0.2\n", {}, "whole age"),
        ("age,lx\n60,100\n61,101\n", {}, "more than were alive"),
        (LAYOUTS["hmd"][0], {"year": 2019, "sex": "female"}, "for male lives"),
        (xtbml(ULTIMATE, kind=22), {}, "not death rates"),
        (xtbml(xml_table("X", "nan")), {}, "not a rate"),
        ('<!DOCTYPE x [<!ENTITY a "1">]><XTbML>&a;</XTbML>', {}, "DOCTYPE"),
        ("<XTbML>", {}, "well-formed"),
    ],
)
def test_refusals(read, content, options, cause):
    with pytest.raises(InvalidFile, match=cause):
        read(content, **options)
