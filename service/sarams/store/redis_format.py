"""The keys in Redis, and how they are read and written. docs/storage.md describes the format."""

import json
from typing import Any

from sarams.store.redis_link import Link, RefusedError, UnusableError
from sarams.store.redis_snapshot import Entry, Snapshot, Updates, new_entry, version_in

FORMAT_VERSION = 1

HEAD_KEY = "{sarams},head"
STAMPS_KEY = "{sarams},stamps"
_DOCUMENTS_KEY = "{sarams},documents"
_TURN_KEY = "{sarams},turn"
_TURN_MS = 2_000
"""How long a writer that dies in its turn holds up the others."""
_DAMAGED = "its {sarams} keys are damaged; restore them from a backup"

# A script, because the documents that are fetched must belong to the same moment as the stamps.
_READ_CHANGES = """
local head, stamps, documents = unpack(KEYS)
local known, changed, gone = cjson.decode(ARGV[1]), {}, {}
local stored = redis.call('HGETALL', stamps)
for i = 1, #stored, 2 do
  local id, stamp = stored[i], stored[i + 1]
  if known[id] ~= stamp then changed[#changed + 1] = {id, stamp, redis.call('HGET', documents, id)} end
  known[id] = nil
end
for id in pairs(known) do gone[#gone + 1] = id end
local unpaired = redis.call('HLEN', documents) - #stored / 2
return {redis.call('HMGET', head, 'format', 'revision', 'highest_deleted'), changed, gone, unpaired}
"""

# The loser of a race takes the turn. Otherwise a busy replica, which is always up to date, would always win.
_WRITE = f"""
local head, stamps, documents, turn = unpack(KEYS)
local writer, expected, revision, highest_deleted = unpack(ARGV, 1, 4)
local holder = redis.call('GET', turn)
if writer ~= '' and holder and holder ~= writer then return 0 end
local now = redis.call('HMGET', head, 'format', 'revision')
if (now[1] or '{FORMAT_VERSION}') ~= '{FORMAT_VERSION}' then return 0 end
if (now[2] or '') ~= expected then
  if writer ~= '' then redis.call('SET', turn, writer, 'PX', {_TURN_MS}) end
  return 0
end
for i = 5, #ARGV, 3 do
  if ARGV[i + 1] == '' then
    redis.call('HDEL', stamps, ARGV[i])
    redis.call('HDEL', documents, ARGV[i])
  else
    redis.call('HSET', stamps, ARGV[i], ARGV[i + 1])
    redis.call('HSET', documents, ARGV[i], ARGV[i + 2])
  end
end
redis.call('HSET', head, 'format', {FORMAT_VERSION}, 'revision', revision, 'highest_deleted', highest_deleted)
if holder == writer then redis.call('DEL', turn) end
return 1
"""

_YIELD_TURN = "if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end"


def read(link: Link, known: Snapshot) -> Snapshot:
    """What Redis holds now. Only what differs from `known` is fetched."""
    try:
        head = _parse_head(link.call("HMGET", HEAD_KEY, "format", "revision", "highest_deleted"))
        if head is None and _lacks_head(link):
            raise UnusableError(_DAMAGED)
        if (head or (b"", 0)) == (known.revision, known.highest_deleted):
            return known
        stamps = json.dumps({key: entry.stamp.decode() for key, entry in known.entries.items()})
        fields, changed, gone, unpaired_count = link.call(
            "EVAL", _READ_CHANGES, 3, HEAD_KEY, STAMPS_KEY, _DOCUMENTS_KEY, stamps
        )
    except RefusedError as error:
        if "WRONGTYPE" in str(error):
            raise UnusableError(_DAMAGED) from None
        raise
    revision, highest_deleted = _parse_head(fields) or (b"", 0)
    if unpaired_count:
        raise UnusableError(_DAMAGED)
    try:
        updates: dict[str, Entry | None] = {key.decode(): _parse_entry(*stored) for key, *stored in changed}
    except UnicodeDecodeError:
        raise UnusableError(_DAMAGED) from None
    return known.updated(updates | dict.fromkeys(key.decode() for key in gone), highest_deleted, revision)


def write(link: Link, base: Snapshot, updates: Updates, highest_deleted: int, writer: str) -> Snapshot | None:
    """None if Redis has moved on from `base`, or it is another's turn. A nameless `writer` ignores turns."""
    after = base.updated(updates, highest_deleted)
    arguments: list[str | bytes | int] = [writer, base.revision, after.revision, highest_deleted]
    for network_id, entry in updates.items():
        arguments += [network_id, entry.stamp, entry.document] if entry else [network_id, "", ""]
    keys = (HEAD_KEY, STAMPS_KEY, _DOCUMENTS_KEY, _TURN_KEY)
    return after if link.call("EVAL", _WRITE, len(keys), *keys, *arguments) else None


def yield_turn(link: Link, writer: str) -> None:
    link.call("EVAL", _YIELD_TURN, 1, _TURN_KEY, writer)


def _lacks_head(link: Link) -> bool:
    """Whether there are keys but no proper head. One script, since a first write may come between."""
    script = "return redis.call('HEXISTS', KEYS[1], 'format') == 0 and redis.call('EXISTS', unpack(KEYS))"
    return bool(link.call("EVAL", script, 3, HEAD_KEY, STAMPS_KEY, _DOCUMENTS_KEY))


def _parse_head(fields: Any) -> tuple[bytes, int] | None:
    """The revision and the highest deleted version, or None if nothing was ever written."""
    if fields == [None, None, None]:
        return None
    format_version, revision, highest_deleted = (field or b"" for field in fields)
    if (number := version_in(format_version)) > FORMAT_VERSION:
        raise UnusableError(
            f"its format is {number}, and this release reads {FORMAT_VERSION}; upgrade SARAMS"
        )
    is_count = highest_deleted == b"%d" % version_in(highest_deleted)
    if not (format_version == b"%d" % FORMAT_VERSION and revision and is_count):
        raise UnusableError(_DAMAGED)
    return revision, int(highest_deleted)


def _parse_entry(stamp: bytes, document: bytes | None) -> Entry:
    entry = new_entry(version_in(stamp), document or b"")
    if entry.stamp != stamp or not entry.version:
        raise UnusableError(_DAMAGED)
    return entry
