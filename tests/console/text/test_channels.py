import pytest

from betabus.studies.wording.channels import by_subject, channel_name


@pytest.mark.parametrize(
    ("channel", "name"),
    [
        ("ONE_THREE_LEFT", "Left 1–3"),
        ("ONE_THREE_LEFT_1", "Left 1–3"),
        ("ZERO_AND_TWO_RIGHT_RING", "Right 0–2"),
        ("ONE_A_AND_TWO_B_LEFT_SEGMENT", "Left 1a–2b"),
        ("ONE_AND_TWO_RING_RIGHT", "Right 1–2"),
        ("ELECTRODE_ONE_C_RIGHT", "Right 1c"),
        ("LFP_RIGHT_0-LFP_RIGHT_1", "Channel LFP_RIGHT_0-LFP_RIGHT_1"),
        ("ONE_THREE_LEFT-ZERO_TWO_LEFT", "Channel ONE_THREE_LEFT-ZERO_TWO_LEFT"),
        ("0", "Channel 0"),
    ],
)
def test_a_devices_channel_is_named_as_in_the_clinic_and_a_users_as_given(channel, name):
    assert channel_name(channel) == name


def test_a_subject_that_starts_several_lines_is_said_once():
    lines = ["Left: one.", "No subject.", "Right: alone.", "Left: two: with a colon."]
    assert by_subject(lines) == [("Left", ["One.", "Two: with a colon."]), ("No subject.", []), ("Right: alone.", [])]
