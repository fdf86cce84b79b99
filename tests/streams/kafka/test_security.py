"""TLS and SCRAM against the real broker. Its secure port names only itself, so a client with no login gets nowhere."""

import json

import pytest
import trustme

from betabus import api
from betabus.schemas import Topic
from betabus.streams.config_sources import load_config
from tests.streams.kafka.helpers import PASSWORD, USERNAME, read
from tests.support import NEW_YEAR_S, betabus, power_values


@pytest.fixture
def configure(kafka, bus, tmp_path, monkeypatch):
    def write(**changes):
        security = {"ca_file": str(kafka.ca_file), "username": USERNAME, "password": PASSWORD} | changes
        lines = [f"{name} = {json.dumps(value)}" for name, value in security.items() if value is not None]
        top = [f'broker = "{kafka.secure_url}"', f'prefix = "{bus.prefix}"', 'archive = "a.sqlite"', "[security]"]
        (tmp_path / "betabus.toml").write_text("\n".join(top + lines))
        monkeypatch.setenv("BETABUS_CONFIG", str(tmp_path / "betabus.toml"))

    return write


def test_every_kind_of_client_logs_in_and_no_log_holds_the_password(kafka, bus, configure, tmp_path, monkeypatch):
    (tmp_path / "password").write_text(f"{PASSWORD}\r\n")
    configure(password=None, password_file="password")
    monkeypatch.setenv("BETABUS_DEBUG", "1")
    (tmp_path / "uploads/p2").mkdir(parents=True)
    rows = (f"2024-01-01 {hour:02}:00,{100 + hour}" for hour in range(24))
    (tmp_path / "uploads/p2/day.csv").write_text("\n".join(["time,left", *rows]))
    assert api.publish([power_values([NEW_YEAR_S], [1])], kafka.secure_url, prefix=bus.prefix) == 1

    results = [
        betabus(*command)
        for command in (
            ("replay", "--simulate", "--patients", 1, "--days", 2, "--seconds", 0),
            ("bridge", "folder", tmp_path / "uploads", "--until-idle", "--settle-s", 0),
            ("visit", "--patient", "p2", "--channel", "left", "--beta-min", 1, "--beta-max", 2),
            ("worker", "--until-idle"),
            ("archive", "--until-idle"),
            ("dead-letters", "list"),
            ("patient", "forget", "p", "--yes"),
            ("tail", "histograms", "--until-idle"),
        )
    ]
    assert {json.loads(line)["patient"] for line in results[-1].stdout.splitlines()} == {"sim-0-1-drift", "p2"}
    assert len(read(bus, [Topic.HISTOGRAMS])) > len(results[-1].stdout.splitlines()), "the visit is relayed"
    assert all(f"Authenticated as {USERNAME}" in each.stderr for each in results)
    assert not any(PASSWORD in each.stdout + each.stderr for each in results)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"password": "wrong-7Qx"}, f"refused the user '{USERNAME}': the username, the password"),
        ({"ca_file": None, "tls": True}, "has a certificate that is not trusted"),
        ({"ca_file": "other.pem"}, "has a certificate that is not trusted"),
        ({"mechanism": "SCRAM-SHA-256"}, "offers no login by SCRAM-SHA-256"),
        ({"username": None, "password": None}, "hangs up; it may have no TLS on this port, or need a login"),
        ({"ca_file": None}, "hangs up; it may need TLS"),
        ({"ca_file": "missing.pem"}, "missing.pem: cannot be read as PEM certificates"),
    ],
)
def test_a_refusal_names_its_cause(configure, tmp_path, changes, complaint):
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    configure(**changes)
    (line,) = betabus("worker", "--until-idle", expect=2).stderr.splitlines()
    assert complaint in line
    assert "7Qx" not in line + repr(load_config())


def test_a_password_in_the_url_is_refused_and_not_repeated():
    complaint = betabus("tail", "alerts", "--broker", f"kafka://lab:{PASSWORD}@127.0.0.1:1", expect=2).stderr
    assert "a login goes in [security]" in complaint
    assert PASSWORD not in complaint


@pytest.mark.parametrize("patient", ["../p", "p'; --", 'p"}', "p\n", ""])
def test_a_patient_that_is_no_pseudonym_reaches_no_path_or_query(patient, tmp_path):
    for command in (("export", patient, "--out", tmp_path / "out"), ("forget", patient, "--yes", "--local")):
        assert "must be a pseudonym" in betabus("patient", *command, expect=2).stderr
    assert not any(tmp_path.iterdir())
