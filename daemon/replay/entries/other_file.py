"""Says so when a journal is replayed under another plant file than the service used."""

from plantdispatch.daemon.journal.file.opening import existing_journal
from plantdispatch.daemon.journal.logs.plant_files import read_plant_files
from plantdispatch.daemon.replay.entries.record import Record
from plantdispatch.models.base.wording import listed
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.statement.books import Version
from plantdispatch.models.statement.versions import in_force


def other_file_notes(plant: Plant, record: Record) -> list[str]:
    """A journal of the first release kept no files, so its first cycle is asked as well."""
    if record.journal is None:
        return []
    path, start, end = record.journal
    kept = [Version(**vars(each)) for each in read_plant_files(existing_journal(path))]
    first = next((entry.recorded for entry in record.entries(plant) if entry.recorded and entry.weight), None)
    used = [*([first.plant_version] if first else []), *(each.version for each in in_force(kept, start, end))]
    if not (others := [version for version in dict.fromkeys(used) if version != plant.version]):
        return []
    return [
        f"the journal was recorded under another plant file, version {listed(others)}, and is replayed under"
        f" version {plant.version}; the figures are not those that the service booked"
    ]
