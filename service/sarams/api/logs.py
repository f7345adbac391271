"""Logs as text, or as the near-RT RIC's JSON lines."""

import json
import logging
from contextvars import ContextVar

request_id = ContextVar("request_id", default="")


class RicFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        context = {"request_id": request_id.get()} if request_id.get() else {}
        level = "ERROR" if record.levelno > logging.ERROR else record.levelname
        line = {"ts": int(record.created * 1e3), "crit": level, "id": "sarams", "mdc": context}
        return json.dumps({**line, "msg": super().format(record)})


def configure_logs(*, as_json: bool, level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(RicFormatter() if as_json else logging.Formatter())
    logging.basicConfig(handlers=[handler], force=True)
    logging.captureWarnings(capture=True)
    logging.getLogger("sarams").setLevel(level.upper())
