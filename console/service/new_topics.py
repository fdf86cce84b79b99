"""Give new topics the archive's facts before the service starts on them, as after a restore on another machine.

The agents' state is in Kafka. Without it, a patient's next upload would be judged as if it were their first, and their
open findings would end. Once that upload is on the topics, a plain rebuild is refused, so it has to come first.
"""

import logging
import shlex
from pathlib import Path

from betabus.schemas import Topic
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.topic_setup import ensure_topics
from betabus.streams.repair.following import first_release_positions, follows
from betabus.streams.repair.rebuild import TargetInUse, rebuild
from betabus.streams.storage.archive import open_archive
from betabus.streams.storage.maintenance import copy_aside
from betabus.studies.wording.phrases import counted

log = logging.getLogger(__name__)


async def rebuild_if_topics_are_new(bus: Bus, path: Path) -> None:
    """Rebuild from an archive that has patients and has never read these topics, unless they hold other data.

    An interrupted rebuild is repeated at the next start, because the archive reads the topics only afterwards.
    """
    topics = await ensure_topics(bus)
    with open_archive(path) as archive:
        if follows(archive, bus, topics):
            return
        if not any(archive.has_topics(patient, [Topic.POWER]) for patient in archive.patients()):
            return
        log.info("Checking whether the topics must be rebuilt from the archive.")
        try:
            rebuilt = await rebuild(bus, archive)
        except TargetInUse:
            if first_release_positions(archive, bus, topics):  # that release kept no topic's id, and no status
                problem = "Patients of release 0.1.0 have no status, and so no notices, until their next upload"
            else:
                problem = "The archive has not followed these topics, which hold data. Check --broker and --prefix"
            command = f"betabus rebuild {shlex.quote(str(path))} --in-place"
            log.warning("%s. To judge all that the archive has, run once the service is up: %s", problem, command)
            return
    log.info("The topics were empty, so %s had to be rebuilt.", counted(len(rebuilt.patients), "patient"))
    log.info("That replaces the log of forecasts and alerts. The archive as it was is in %s.", copy_aside(path))
    log.warning("Whoever was forgotten on the earlier topics must be forgotten again, since that list was with them.")
