"""Find Java and Kafka's jars, and fetch the jars if they are missing."""

import hashlib
import logging
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import platformdirs

from betabus.schemas.errors import InputError

log = logging.getLogger(__name__)

MIN_JAVA = 17
POM = Path(__file__).with_name("kafka-pom.xml")
COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"


class KafkaUnavailable(InputError):
    """This machine cannot run a local broker."""


def find_java() -> str:
    """Return the `java` of JAVA_HOME or else of the PATH, and refuse one that is too old."""
    home = os.environ.get("JAVA_HOME")
    java = (home and shutil.which("java", path=Path(home) / "bin")) or shutil.which("java")
    if not java:
        raise KafkaUnavailable(f"Kafka needs Java {MIN_JAVA} or later, and there is no `java` on the PATH")
    reported = subprocess.run([java, "-version"], capture_output=True, text=True, check=False).stderr
    version = re.search(r'version "(\d+)', reported)
    if not version or int(version[1]) < MIN_JAVA:
        raise KafkaUnavailable(f"Kafka needs Java {MIN_JAVA} or later, and {java} is not; set JAVA_HOME")
    return java


def find_jars() -> Path:
    """Return the folder of KAFKA_HOME's jars, or else of the cached ones, which are fetched the first time."""
    if home := os.environ.get("KAFKA_HOME"):
        if not any((Path(home) / "libs").glob("kafka_*.jar")):
            raise InputError(f"KAFKA_HOME is {home}, which has no libs/kafka_*.jar; correct or unset it")
        return Path(home) / "libs"
    pom_digest = hashlib.sha256(POM.read_bytes()).hexdigest()[:12]
    jars = platformdirs.user_cache_path("betabus") / f"kafka-{pom_digest}"
    if not jars.is_dir():
        _fetch(jars)
    return jars


def _fetch(jars: Path) -> None:
    maven = shutil.which("mvn")
    if not maven:
        raise KafkaUnavailable("Kafka is not here yet: install Maven (`mvn`) to fetch it, or set KAFKA_HOME")
    log.info("Fetching Kafka with Maven, once (45 MB)")
    jars.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=jars.parent) as scratch:
        shutil.copy(POM, Path(scratch) / "pom.xml")
        command = [maven, "--batch-mode", "--quiet", COPY_JARS, "-DincludeScope=runtime", "-DoutputDirectory=libs"]
        result = subprocess.run(command, cwd=scratch, capture_output=True, text=True, check=False)
        if result.returncode:
            cause = next((line for line in result.stdout.splitlines() if "ERROR" in line), result.stderr)
            raise KafkaUnavailable(f"Maven could not fetch Kafka ({cause.strip()[:200]}); set KAFKA_HOME")
        try:
            (Path(scratch) / "libs").rename(jars)  # whole or not at all
        except OSError:
            if not jars.is_dir():  # else another process fetched them meanwhile
                raise
