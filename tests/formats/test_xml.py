import pytest

from iotbdd import InputError, LimitError
from iotbdd.formats import xml
from iotbdd.formats.xml import parse_xml


def test_elements_know_their_line_and_text():
    root = parse_xml(
        '\n\n<?xml version="1.0"?>\n<g:Graph>\n<node ID="a &amp; b">x&#65;<![CDATA[<]]></node></g:Graph>', "f"
    )
    assert [(element.tag, element.line) for element in root.walk()] == [("graph", 4), ("node", 5)]
    assert (root.children[0].get("id"), root.children[0].text) == ("a & b", "xA<")


@pytest.mark.parametrize(
    "text",
    [
        '<!DOCTYPE a [\n<!ENTITY word "text">]><a>&word;</a>',
        '<!DOCTYPE a [\n<!ENTITY word SYSTEM "other.txt">]><a>&word;</a>',
        '<!DOCTYPE a [\n<!ENTITY % word "text">]><a/>',
        '<!DOCTYPE a SYSTEM "other.dtd">\n<a value="0.&word;1"/>',
    ],
)
def test_entities_are_refused_by_name(text):
    with pytest.raises(InputError, match="f, line 2: the entity 'word'"):
        parse_xml(text, "f")


def test_a_bare_doctype_is_harmless():
    assert parse_xml('<!DOCTYPE a SYSTEM "other.dtd"><!-- &word; --><a b="&lt;"/>', "f").get("b") == "<"


def test_broken_xml_names_the_open_element():
    with pytest.raises(InputError, match=r"line 3: .*inside the <b> of line 2"):
        parse_xml("<a>\n<b>\n</a>", "f")


def test_the_limit_on_elements(monkeypatch):
    monkeypatch.setattr(xml, "MOST_ELEMENTS", 3)
    assert len(parse_xml("<a><b></b><b/></a>", "f").children) == 2
    with pytest.raises(LimitError):
        parse_xml("<a><b/><b/><b/></a>", "f")
