import json
import shutil
from pathlib import Path

import pytest
from ksieve.pipelines.output.folder import write_folder
from ksieve.pipelines.watch.journal import FileJournal
from ksieve.pipelines.watch.output import folder_of
from ksieve.transforms.streaming.intake import Intake
from ksieve.transforms.streaming.messages import Message
from ksieve.transforms.streaming.windows import Windowing

from ksieve import InputError

MINUTE, NAME = 60_000_000, "projects/a-project/subscriptions/s"
FIRST, SECOND = Message(b"\xff1", 5, "1", {"k": "v"}), Message(b"2", MINUTE + 5, "2")


def started(output, length=MINUTE):
    intake = Intake(Windowing(length), FileJournal(str(output), NAME, Windowing(length)))
    return intake, [each for messages in iter(intake.replayed, []) for each in messages]


@pytest.mark.parametrize("is_local", [True, False])
def test_a_restart_has_the_open_windows_and_knows_a_message_that_comes_again(tmp_path, is_local):
    output = tmp_path if is_local else f"memory://{tmp_path}"
    intake, _ = started(output)
    assert intake.admit([FIRST, SECOND, FIRST]) == [FIRST, SECOND]
    intake, replayed = started(output)
    assert (replayed, intake.admit([SECOND])) == ([FIRST, SECOND], [])
    assert not intake.is_settled(MINUTE)
    intake.delivered(0)
    assert intake.is_settled(MINUTE)
    assert started(output)[1] == [SECOND]


def test_a_late_message_is_kept_until_it_has_been_set_aside(tmp_path):
    intake, _ = started(tmp_path)
    intake.delivered(0)
    intake.is_settled(MINUTE)
    (late,) = started(tmp_path)[0].admit([FIRST])
    intake, replayed = started(tmp_path)
    assert late.is_late and replayed == [late]
    intake.is_settled(0)
    assert started(tmp_path)[1] == []


def test_a_window_whose_result_was_written_takes_no_more(tmp_path):
    started(tmp_path)[0].admit([FIRST])
    write_folder(folder_of(str(tmp_path), 0), {"result.json": b"{}"})
    intake, replayed = started(tmp_path)
    assert replayed == [FIRST]
    assert intake.admit([Message(b"3", 6, "3")])[0].is_late


def test_state_of_other_windows_or_a_later_format_is_refused(tmp_path):
    started(tmp_path)[0].admit([FIRST])
    with pytest.raises(InputError, match="holds open windows of 60 s"):
        started(tmp_path, 2 * MINUTE)
    (tmp_path / "_state/state.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(InputError, match="state format 2; upgrade"):
        started(tmp_path)


def test_stored_state_of_format_1_still_opens(tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "stored/watch-state-1", tmp_path / "_state")
    assert started(tmp_path)[1] == [FIRST, SECOND]
    assert not any(b"ksieve.p" in path.read_bytes() for path in (tmp_path / "_state").iterdir())
