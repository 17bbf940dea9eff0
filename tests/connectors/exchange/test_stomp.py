import json
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from stompman.serde import FrameParser

from connectors.exchange.continuous.stomp import BadFrame, Frame, decode, encode, frame_text
from connectors.exchange.continuous.subscription import Subscription

TEXT = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"), max_size=12)
HEADERS = st.dictionaries(TEXT.filter(lambda name: name and name != "content-length"), TEXT, max_size=4)
BODIES = st.text(st.characters(exclude_categories=["Cs"]), max_size=40).map(str.encode)
FRAMES = st.builds(Frame, st.sampled_from(["MESSAGE", "SEND", "ERROR"]), HEADERS, BODIES)
NOW = datetime(2026, 3, 11, tzinfo=UTC)


def from_server(*texts):
    return "a" + json.dumps(texts)


@given(FRAMES)
def test_a_frame_comes_back_as_it_was_sent(frame):
    assert decode("a" + encode(frame)) == [frame]


@given(st.lists(FRAMES, max_size=4), st.sampled_from(["", "\n", "\r\n\n"]))
def test_every_frame_of_a_message_is_read_however_they_are_packed(frames, beat):
    texts = [*map(frame_text, frames)]
    assert decode(from_server(beat, *texts, beat)) == decode(from_server(beat.join(texts))) == frames


PLAIN = st.text(st.characters(categories=["L", "N"]), min_size=1, max_size=8)


@given(st.dictionaries(PLAIN, PLAIN, max_size=3), TEXT)
def test_another_parser_reads_our_frames_alike(headers, body):
    frame = Frame("SEND", headers | {"destination": "/v1/command"}, body.encode())
    (theirs,) = FrameParser().parse_frames_from_chunk(frame_text(frame).encode())
    assert int(theirs.headers.pop("content-length", 0)) == len(frame.body)
    assert (theirs.headers, theirs.body) == (frame.headers, frame.body)


@given(FRAMES, st.data())
def test_a_damaged_message_is_read_or_refused_and_nothing_else(frame, data):
    text = frame_text(frame)
    at = data.draw(st.integers(0, len(text)))
    for message in (
        from_server(text[:at] + data.draw(st.text(max_size=3)) + text[at + 1 :]),
        data.draw(st.text()),
    ):
        with suppress(BadFrame):
            assert all(isinstance(each.body, bytes) for each in decode(message))


@given(FRAMES, st.data())
def test_a_frame_that_is_cut_off_is_refused(frame, data):
    text = frame_text(frame)
    with pytest.raises(BadFrame):
        decode(from_server(text[: data.draw(st.integers(1, len(text) - 1))]))


def test_headers_are_escaped_except_in_connect_and_lengths_are_in_bytes():
    assert (
        frame_text(Frame("SEND", {"a:b": "c\\\n"}, "å".encode()))
        == "SEND\na\\cb:c\\\\\\n\ncontent-length:2\n\nå\0"
    )
    assert frame_text(Frame("CONNECT", {"token": "a:b"})) == "CONNECT\ntoken:a:b\n\n\0"


@pytest.mark.parametrize(
    "message",
    [
        b"a[]",
        "a{}",
        "a[1]",
        "a" + "[" * 100_000,
        'c[1000,"Bye"]',
        from_server("SEND\ncontent-length:-3\n\nab\0"),
    ],
    ids=range(6),
)
def test_what_is_no_frame_is_refused(message):
    with pytest.raises(BadFrame):
        decode(message)


def test_a_gap_holds_until_the_next_snapshot():
    subscription, states = Subscription("sub-1", lambda *_: None, NOW), []
    for number, is_snapshot in ((1, False), (1, True), (2, False), (4, False), (5, False), (1, True)):
        headers = {"x-nps-sequenceNo": str(number), "x-nps-snapshot": str(is_snapshot).lower()}
        subscription.take(Frame("MESSAGE", headers | {"x-nps-sent-at": "1773187205000"}), NOW)
        states.append(subscription.is_whole)
    assert states == [False, True, True, False, False, True]
    assert subscription.sent_at == NOW + timedelta(seconds=5)
