"""Define the tables of the clinic's database.

Backups copy every table. The rows of a table with a column `patient` are exported and erased with that patient.
Times are seconds since the Unix epoch, and days are ISO dates.
"""

FORMAT = 1
APPLICATION_ID = 0x62626363  # "bbcc"

TABLES = """
CREATE TABLE IF NOT EXISTS register (
    patient TEXT PRIMARY KEY, team TEXT, timezone TEXT, upload_interval_days REAL,
    monitoring TEXT NOT NULL, monitoring_since TEXT NOT NULL
);

CREATE TABLE IF NOT EXISTS acknowledgements (
    patient TEXT NOT NULL, channel TEXT NOT NULL, state TEXT NOT NULL, day TEXT,
    time REAL NOT NULL, user TEXT NOT NULL, note TEXT NOT NULL, until REAL
);
CREATE INDEX IF NOT EXISTS acknowledgements_by_patient ON acknowledgements (patient);

CREATE TABLE IF NOT EXISTS receivers (receiver TEXT PRIMARY KEY, failures INTEGER NOT NULL, retry_at REAL NOT NULL);
CREATE TABLE IF NOT EXISTS notified (
    patient TEXT NOT NULL, receiver TEXT NOT NULL, channel TEXT NOT NULL, state TEXT NOT NULL,
    first_day TEXT, day TEXT, time REAL NOT NULL
);
CREATE INDEX IF NOT EXISTS notified_by_patient ON notified (patient, receiver);
CREATE TABLE IF NOT EXISTS earlier_patients (
    patient TEXT NOT NULL, receiver TEXT NOT NULL, PRIMARY KEY (patient, receiver)
);

CREATE TABLE IF NOT EXISTS users (name TEXT PRIMARY KEY, role TEXT NOT NULL, teams TEXT NOT NULL, password_hash TEXT);
CREATE TABLE IF NOT EXISTS sessions (
    key_hash TEXT PRIMARY KEY, user TEXT NOT NULL, time REAL NOT NULL, until REAL NOT NULL
);
CREATE TABLE IF NOT EXISTS upload_tokens (
    id TEXT PRIMARY KEY, patient TEXT, team TEXT, time REAL NOT NULL, key_hash TEXT NOT NULL UNIQUE
);

CREATE TABLE IF NOT EXISTS deliveries (
    id TEXT PRIMARY KEY, patient TEXT NOT NULL, time REAL NOT NULL, user TEXT NOT NULL,
    suffix TEXT NOT NULL, size_bytes INTEGER NOT NULL
);
CREATE INDEX IF NOT EXISTS deliveries_by_patient ON deliveries (patient, time);

CREATE TABLE IF NOT EXISTS audit (
    time REAL NOT NULL, user TEXT NOT NULL, action TEXT NOT NULL, patient TEXT, detail TEXT NOT NULL
);
CREATE INDEX IF NOT EXISTS audit_by_patient ON audit (patient, time);
"""
