"""The keys in Redis, and how they are read and written. docs/operations.md describes the format."""

import json
from typing import Any

from sarams.store.redis_link import Link, RefusedError, UnusableError
from sarams.store.redis_snapshot import Entry, Snapshot, Updates, new_entry

FORMAT_VERSION = 1

_HEAD_KEY = "{sarams},head"
_STAMPS_KEY = "{sarams},stamps"
_DOCUMENTS_KEY = "{sarams},documents"
_DATA_KEYS = (_HEAD_KEY, _STAMPS_KEY, _DOCUMENTS_KEY)
_TURN_KEY = "{sarams},turn"
_TURN_MS = 2_000
"""How long a writer that dies in its turn holds up the others."""
_DAMAGED = "its {sarams} keys are damaged; restore them from a backup"

# A script, so that a changed document comes in the same reply as its stamp.
_READ_ENTRY = f"""
local head, stamps, documents = unpack(KEYS)
local id, known_stamp = unpack(ARGV)
local stamp = redis.call('HGET', stamps, id)
if not stamp or redis.call('HGET', head, 'format') ~= '{FORMAT_VERSION}' then return false end
return {{stamp, stamp ~= known_stamp and redis.call('HGET', documents, id)}}
"""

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


def read_revision(link: Link) -> bytes:
    return link.call("HGET", _HEAD_KEY, "revision") or b""


def read_entry(link: Link, network_id: str, known: Entry | None) -> Entry | None:
    """In one reply, which holds the document only if it differs from `known`. None if absent or damaged."""
    reply = _run(link, _READ_ENTRY, _DATA_KEYS, network_id, known.stamp if known else "")
    if reply and known and reply[0] == known.stamp:
        return known
    return _parse_entry(*reply) if reply else None


def read_all(link: Link, known: Snapshot) -> Snapshot:
    """What Redis holds now. Only what differs from `known` is fetched."""
    try:
        head = _parse_head(link.call("HMGET", _HEAD_KEY, "format", "revision", "highest_deleted"))
        if head == (known.revision, known.highest_deleted):
            return known
        stamps = json.dumps({key: entry.stamp.decode() for key, entry in known.entries.items()})
        fields, changed, gone, unpaired_count = _run(link, _READ_CHANGES, _DATA_KEYS, stamps)
        updates = {key.decode(): _parse_entry(*stored) for key, *stored in changed}
    except UnicodeDecodeError:
        raise UnusableError(_DAMAGED) from None
    except RefusedError as error:
        if "WRONGTYPE" in str(error):
            raise UnusableError(_DAMAGED) from None
        raise
    revision, highest_deleted = _parse_head(fields) or (b"", 0)
    found = known.updated(updates | dict.fromkeys(key.decode() for key in gone), highest_deleted, revision)
    if unpaired_count or None in updates.values() or (found.entries and not revision):
        raise UnusableError(_DAMAGED)
    return found


def write(link: Link, base: Snapshot, updates: Updates, highest_deleted: int, writer: str) -> Snapshot | None:
    """None if Redis has moved on from `base`, or it is another's turn. A nameless `writer` ignores turns."""
    after = base.updated(updates, highest_deleted)
    arguments: list[str | bytes | int] = [writer, base.revision, after.revision, highest_deleted]
    for network_id, entry in updates.items():
        arguments += [network_id, entry.stamp, entry.document] if entry else [network_id, "", ""]
    return after if _run(link, _WRITE, (*_DATA_KEYS, _TURN_KEY), *arguments) else None


def yield_turn(link: Link, writer: str) -> None:
    _run(link, _YIELD_TURN, (_TURN_KEY,), writer)


def _run(link: Link, script: str, keys: tuple[str, ...], *arguments: str | bytes | int) -> Any:
    return link.call("EVAL", script, len(keys), *keys, *arguments)


def _parse_head(fields: Any) -> tuple[bytes, int] | None:
    """The revision and the highest deleted version, or None if nothing was ever written."""
    if fields == [None, None, None]:
        return None
    format_version, revision, highest_deleted = (field or b"" for field in fields)
    if (number := _leading_number(format_version)) > FORMAT_VERSION:
        raise UnusableError(
            f"its format is {number}, and this release reads {FORMAT_VERSION}; upgrade SARAMS"
        )
    is_count = highest_deleted == b"%d" % _leading_number(highest_deleted)
    if not (format_version == b"%d" % FORMAT_VERSION and revision and is_count):
        raise UnusableError(_DAMAGED)
    return revision, int(highest_deleted)


def _parse_entry(stamp: bytes, document: bytes | None) -> Entry | None:
    """None if the document does not match its stamp."""
    entry = new_entry(_leading_number(stamp), document or b"")
    return entry if entry.version and entry.stamp == stamp else None


def _leading_number(text: bytes) -> int:
    """0 if there is none."""
    digits = text.partition(b" ")[0]
    return int(digits) if digits.isdigit() and len(digits) < 19 else 0
