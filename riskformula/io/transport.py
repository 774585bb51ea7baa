"""The data sets in a SAS transport file."""

import re

from riskformula.io.formats import File

_RECORD = 80
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD!{7}")


def transport_members(file: File) -> dict[str, File]:
    """Each data set as a transport file of its own, by name.

    Nothing states a data set's length, so a reader would take the next one for more rows.
    """
    content = file.content
    headers = [found for found in _MEMBER.finditer(content) if found.start() % _RECORD == 0]
    if not headers:
        return {"": file}
    members: dict[str, File] = {}
    starts = [found.start() for found in headers]
    for found, start, end in zip(headers, starts, [*starts[1:], len(content)], strict=True):
        at = start + 2 * _RECORD + 8
        name = content[at : at + (32 if found[1] == b"V8" else 8)].decode("latin-1").strip(" \0")
        if name in members:
            name = f"{name} ({len(members) + 1})"
        whole = len(headers) == 1
        members[name] = (
            file if whole else File(file.name, content[: starts[0]] + content[start:end])
        )
    return members
