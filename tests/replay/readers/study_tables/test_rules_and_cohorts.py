import pytest

from betabus.replay.readers.study_tables.cohort import read_cohort
from betabus.replay.readers.study_tables.decision_rules import read_rules
from betabus.schemas.errors import InputError
from tests.replay.lab_files import table


def test_a_users_rules(tmp_path):
    rules = read_rules(
        table(tmp_path, "Tree;First;Second;Third;Levels", "Selection;2-0;2-Jan;;1,0", "elimination;2-3;;;3.0")
    )
    assert [(each.tree, each.pairs, each.levels) for each in rules] == [
        ("selection", ((0, 2), (1, 2)), (1, 0)),
        ("elimination", ((2, 3),), (3,)),
    ]


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("pruning,0-2,,,1", "is no tree"),
        ("selection,0-2,,1-2,1", "column 'second'"),
        ("selection,0-4,,,1", "is no pair"),
        ("selection,0-2,0-2,,1", "twice"),
        ("selection,0-2,,,", "needs a level"),
        ("selection,0-2,,,4", "levels 0 to 3"),
        ("selection,0-1,,,1", "an earlier row"),
    ],
)
def test_a_bad_rule_is_explained(tmp_path, row, problem):
    with pytest.raises(InputError, match=f"table.csv: line 3.*{problem}"):
        read_rules(table(tmp_path, "tree,first,second,third,levels", "selection,0-1,,,0", row))


def test_a_cohorts_levels_and_empty_cells(tmp_path):
    header, notes = "Patient,Chosen contact,0-1,0-2,0-3,1-2,1-3,2-3", []
    rows = ["a,2b,1,2,3,4,5,6", "b,9,1,2,3,4,5,6", "c,,1,2,3,4,5,6", "d,0,1,,3,4,5,6"]
    leads = read_cohort(table(tmp_path, header, *rows), notes)
    assert [(each.chosen, each.values[1, 3]) for each in leads] == [(2, 5), (1, 5)]
    assert notes[0].endswith("line 4, 5")
    with pytest.raises(InputError, match="line 2, column 'Chosen contact': '4' is no level"):
        read_cohort(table(tmp_path, header, "a,4,1,2,3,4,5,6"), [])
    with pytest.raises(InputError, match="no column for pair 2-3"):
        read_cohort(table(tmp_path, header[:-4], "a,1,1,2,3,4,5"), [])
