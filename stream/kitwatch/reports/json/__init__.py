"""The answers, worked out from a plant, as the commands, the routes and the Python API give them.

Each is a dict that JSON can hold, with lengths of time in seconds and instants as ISO 8601 text.
"""

from typing import Any, TypeAlias

Fields: TypeAlias = dict[str, Any]
