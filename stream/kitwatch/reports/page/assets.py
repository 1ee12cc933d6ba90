"""The page's files, which the server sends and the HTML report holds. All are UTF-8."""

from pathlib import Path

STATIC = Path(__file__).with_name("static")

#: Not left to the system's table: on some machines it calls JavaScript plain text, and no module then loads.
MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".txt": "text/plain",
}


def static_files() -> list[str]:
    paths = (path for path in STATIC.rglob("*") if path.suffix in MEDIA_TYPES)
    return sorted(path.relative_to(STATIC).as_posix() for path in paths)
