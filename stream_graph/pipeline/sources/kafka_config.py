"""The file of --kafka-config: the client's properties, as `name=value` lines. No value is ever shown."""

import re
from pathlib import Path

from ingest.errors import InputError

_PROPERTY = re.compile(r"([a-z][a-z0-9_]*(?:\.[a-z0-9_]+)+|debug|acks|retries)\s*=\s*(.*)")
_SECRET = re.compile(r"pass|secret|key|token|jaas|user|oauthbearer|assertion")


class KafkaConfig:
    def __init__(self, path: str | None) -> None:
        self.path = path
        self.properties: dict[str, str] = {}
        try:
            lines = Path(path).read_text("utf-8-sig").splitlines() if path else []
        except (OSError, UnicodeError) as error:
            cause = f"cannot be read: {error.strerror}" if isinstance(error, OSError) else "this is not UTF-8 text"
            raise InputError(cause, path, remedy="check the file") from None
        for number, line in enumerate(map(str.strip, lines), 1):
            if line and line[0] not in "#!":
                if (match := _PROPERTY.fullmatch(line)) is None:
                    raise InputError("this is no property", path, number, "write name=value, on one line")
                self.properties[match[1]] = match[2]

    def without_secrets(self, text: str) -> str:
        """The client's own words, which may repeat what it was given."""
        secrets = [value for name, value in self.properties.items() if value and _SECRET.search(name)]
        for secret in sorted(secrets, key=len, reverse=True):
            text = text.replace(secret, "...")
        return re.sub('([Vv]alue) ".*" for', r"\1 for", text)
