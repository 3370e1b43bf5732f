"""What Python reads from outside, without a JVM: macro options, macro files and messages."""

import contextlib
import io

import numba
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from fiji_enhance.bridge.serving import handler, macros
from fiji_enhance.bridge.serving.forms import with_labels
from fiji_enhance.bridge.serving.handler import answer
from fiji_enhance.bridge.serving.menu import COMMANDS
from fiji_enhance.bridge.serving.protocol import Message, ProtocolError
from fiji_enhance.errors import InputError
from fiji_enhance.parameters.macro_options import format_options, parse
from tests.images import textured

PIECES = st.sampled_from(
    [*"[]'&= \t\n,.-", "scales", "guide", "stack", "value_range", "7", "1e999", "é", "٣"]
)
OPTIONS = st.lists(PIECES, max_size=14).map("".join)
thoroughly = settings(max_examples=1000)


def request(**fields):
    message = Message()
    for key, value in ({"protocol": 1, "action": "prepare"} | fields).items():
        message.add(key, value)
    return message


def encoded(message):
    stream = io.BytesIO()
    message.write_to(stream)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (" outer_radius=10\tstack ", {"outer_radius": "10", "stack": None}),
        ("guide=[a [1] b.tif] eta=0", {"guide": "a [1] b.tif", "eta": "0"}),
        ("guide=[a [b] eta=0", {"guide": "a [b", "eta": "0"}),
        ("guide='it''s] x' mask=", {"guide": "it's] x", "mask": ""}),
        (
            "scales=&n &n guide=[&n] mask=[&other]",
            {"scales": "3", "n": "3", "guide": "3", "mask": "&other"},
        ),
    ],
)
def test_options(options, expected):
    assert parse(options, {"n": "3"}) == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("a=1 a=2", "given twice"),
        ("a=[b", "must end with ]"),
        ("a='b", "must end with '"),
        ("a = 1", "key is missing"),
    ],
)
def test_broken_options(options, message):
    with pytest.raises(InputError, match=message):
        parse(options)


@thoroughly
@given(OPTIONS | st.text(), OPTIONS)
@example("a] b=[c", "]")
def test_any_title_survives_recording(first, second):
    values = {"guide": first, "stack": None, "mask": second}
    assert parse(format_options(values), {first[1:]: "a variable"}) == values


@thoroughly
@given(st.sampled_from(sorted(COMMANDS)), OPTIONS)
def test_any_options_give_a_plan_that_replays_or_a_message(command, options):
    reply = answer(request(command=command, options=options))
    if "error" in reply:
        assert "Internal error" not in reply.text("error")
    else:
        replayed = answer(request(command=command, options=reply.text("options")))
        assert replayed.fields == reply.fields


def test_a_recorded_line_is_never_without_options():
    assert answer(request(command="he", options="")).text("macro_line") == 'run("HE...", "slice");'


@thoroughly
@given(st.data())
def test_a_damaged_message_is_refused_or_answered(data):
    whole = bytearray(encoded(request(command="he", options="stack")))
    for place in data.draw(st.lists(st.integers(0, len(whole) - 1), max_size=3)):
        whole[place] = data.draw(st.integers(0, 255))
    with contextlib.suppress(ProtocolError):
        if message := Message.read_from(
            io.BytesIO(whole[: data.draw(st.integers(0, 2 * len(whole)))])
        ):
            reply = answer(message)
            assert "options" in reply or "Internal error" not in reply.text("error")


@given(st.dictionaries(st.text(), st.lists(st.binary(), min_size=1)))
def test_messages_read_back_and_cannot_end_early(fields):
    message = Message()
    message.fields = fields
    assert Message.read_from(io.BytesIO(encoded(message))).fields == fields
    with pytest.raises(ProtocolError):
        Message.read_from(io.BytesIO(encoded(message)[:-1]))


@pytest.mark.parametrize(
    "fields",
    [
        {"protocol": 99, "command": "he"},
        {"command": "from_the_future"},
        {"command": "he", "options": "new"},
    ],
)
def test_a_plugin_of_another_version_is_told_to_install_again(fields):
    assert 'Run "fiji-enhance install" again' in answer(request(**fields)).text("error")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_macros_are_read_as_editors_save_them(encoding, ending):
    text = '// 5 µm\nopen("résumé – 1.tif");\n'
    assert macros.decode(text.replace("\n", ending).encode(encoding)) == text


def test_a_macro_in_another_code_page_is_read_as_the_system_does_or_refused(tmp_path, monkeypatch):
    (tmp_path / "a.ijm").write_bytes('open("снимок.tif");'.encode("cp1251"))
    monkeypatch.setattr("locale.getencoding", lambda: "UTF-8")
    with pytest.raises(InputError, match="code page"):
        macros.read_macro(tmp_path / "a.ijm")
    monkeypatch.setattr("locale.getencoding", lambda: "cp1251")
    assert macros.read_macro(tmp_path / "a.ijm") == 'open("снимок.tif");'


def test_a_macro_that_is_missing_or_binary_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.ijm cannot be read"):
        macros.read_macro(tmp_path / "absent.ijm")
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0")
    with pytest.raises(InputError, match="is not text"):
        macros.read_macro(tmp_path / "a.png")


@pytest.mark.parametrize("protocol", [2, 3])
def test_a_plugin_hears_of_compiling_only_while_it_happens(protocol, monkeypatch):
    fresh, heard = numba.njit(lambda: 1), []
    fresh.__module__ = "fiji_enhance.trial"
    monkeypatch.setattr(handler, "_dispatch", lambda request: Message().add("result", fresh()))
    for _ in range(2):
        answer(request(protocol=protocol), heard.append)
    assert heard == (["compiling kernels for this pixel type, once", ""] if protocol == 3 else [])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("scales must be a whole number", '"Size" must be a whole number'),
        ("collapsed: lower weight or scales", 'collapsed: lower "Strength" or "Size"'),
        ("use ratio=auto", 'use "Rarest" set to auto'),
        ("widen value_range", 'widen "Range"'),
        ("More scales enhance larger details", "More scales enhance larger details"),
        ('No image is titled "value_range"', 'No image is titled "value_range"'),
    ],
)
def test_a_dialogs_messages_name_labels_only_where_a_word_is_an_option(text, said):
    labels = {"scales": "Size", "weight": "Strength", "ratio": "Rarest", "value_range": "Range"}
    assert with_labels(text, labels) == said


@pytest.mark.parametrize(("planes", "initial"), [(1, "window"), (3, "auto")])
def test_an_old_plugin_is_not_offered_one_window_for_several_channels(planes, initial):
    image = {"type": 16, "title": "a", "plane": textured((8, 8), "uint16").tobytes()}
    asked = request(protocol=2, action="describe", command="clahe", planes=planes)
    for key, value in image.items():
        asked.add(f"image.{key}", value)
    asked.add("image.size", 8, 8).add("image.display", 1900, 2000)
    assert answer(asked).text("value_range.initial") == initial
