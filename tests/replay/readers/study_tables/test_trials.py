import numpy as np
import pytest

from betabus.replay.readers.study_tables.trials import read_trial_table
from betabus.schemas.errors import InputError


def test_a_spreadsheets_table_gives_beta_and_the_measures_of_movement(tmp_path):
    text = "Left side\nTrial;Beta power;Reaction time (s);Remark;Quality\n1;0,5;0,71;tired;good\n\n2;0,25;;;POOR\n"
    (tmp_path / "t.csv").write_text(text, encoding="utf-16")
    beta, measures = read_trial_table(tmp_path / "t.csv")
    np.testing.assert_equal((beta, measures), ([0.5, np.nan], {"Reaction time (s)": [0.71, np.nan]}))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("power,speed\n1,2\n", "named beta"),
        ("beta,reaction\n1,0.5 s\n", "line 2, column 'reaction'"),
        ("beta,speed\n1,2\n1,5,2\n", "line 3 has more cells"),
        ("beta,speed,Speed\n1,2,3\n", "same name"),
    ],
)
def test_a_bad_table_names_its_cause(tmp_path, text, complaint):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=complaint):
        read_trial_table(tmp_path / "t.csv")
