"""The text of the files that are open, with its history and a draft that outlives the process."""

from __future__ import annotations

import hashlib
import json
import os
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ...core.errors import DataError, Error, Place
from ...core.files import check_reach, write_file, write_files
from ...diagram import catalog, source

LARGEST = 2_000_000
_MOST_STEPS = 500
#: The text of some files; None for one that does not exist.
Texts = Mapping[Path, str | None]


@dataclass
class Sheet:
    path: Path
    text: str | None = None
    #: What is on the disk, as it was last seen.
    data: bytes | None = None
    stored: str | None = None
    encoding: source.Encoding = field(default_factory=source.Encoding)
    #: The file has changed on the disk while it had edits here.
    conflict: bool = False

    @property
    def is_shipped(self) -> bool:
        return catalog.place_of(self.path).shipped

    @property
    def is_dirty(self) -> bool:
        return self.text != self.stored

    @property
    def digest(self) -> str:
        return "" if self.data is None else hashlib.sha256(self.data).hexdigest()

    def reread(self) -> bool:
        """Whether the disk holds something new."""
        place = Place(str(self.path))
        if not self.is_shipped:
            check_reach(self.path)
        data = source.read_bytes(self.path, place) if catalog.is_file(self.path) else None
        if data == self.data:
            return False
        if data and len(data) > LARGEST:
            raise DataError(f"{self.path}: the editor takes files of up to {LARGEST:,} bytes")
        stored = None
        if data is not None:
            with warnings.catch_warnings(action="ignore"):
                stored, self.encoding = source.decode(data, place)
        self.data, self.stored = data, stored
        return True

    def with_its_line_ends(self, text: str) -> str:
        """A browser's text, in which each line that is as it was ends as it did."""
        old, new = re.findall(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+", self.text or ""), text.split("\n")
        usual = found[0] if (found := re.search(r"\r\n?|\n", self.text or "")) else "\n"
        ends: dict[str, list[str]] = {}
        for line in reversed(old):
            ends.setdefault(bare := line.rstrip("\r\n"), []).append(line[len(bare) :] or usual)
        return "".join([*(x + (ends.get(x) or [usual]).pop() for x in new[:-1]), new[-1]])


class Sheets:
    """`revision` rises with every change, so that a page can tell when it is out of date."""

    def __init__(self, root: Path, folder: Path) -> None:
        self.folder, self.open, self.revision = folder, dict[Path, Sheet](), 0
        self.draft = folder / f".{root.name}.draft"
        self.done: list[tuple[Texts, Texts]] = []
        self.undone: list[tuple[Texts, Texts]] = []
        self[root]
        self.recovered = self._recover()

    def __getitem__(self, path: Path) -> Sheet:
        if (path := path.resolve()) not in self.open:
            (sheet := Sheet(path)).reread()
            sheet.text, self.open[path] = sheet.stored, sheet
        return self.open[path]

    @property
    def texts(self) -> dict[Path, str]:
        return {path: x.text for path, x in self.open.items() if x.text is not None}

    def change(self, texts: Texts, joined: bool = False) -> None:
        """One step to undo; or, if `joined`, part of the last one."""
        texts = {path.resolve(): text for path, text in texts.items() if text != self[path].text}
        for path, text in texts.items():
            self._check(self[path], text or "")
        if not texts:
            return
        before = {path: self[path].text for path in texts}
        self._show(texts)
        earlier, later = self.done.pop() if joined and self.done else ({}, {})
        self.done = [*self.done[-_MOST_STEPS:], (before | dict(earlier), dict(later) | texts)]
        self.undone = []

    def undo(self) -> None:
        if self.done:
            self._show(self.done[-1][0])
            self.undone.append(self.done.pop())

    def redo(self) -> None:
        if self.undone:
            self._show(self.undone[-1][1])
            self.done.append(self.undone.pop())

    def watch(self) -> bool:
        """Take in what has changed on the disk. It can be undone, as any edit can."""
        revision = self.revision
        for sheet in list(self.open.values()):
            dirty = sheet.is_dirty
            # Another program may be in the middle of writing it.
            with suppress(Error):
                if sheet.reread():
                    self.revision += 1
                    if dirty:
                        sheet.conflict = sheet.is_dirty and sheet.stored is not None
                    elif sheet.stored is not None and not sheet.is_shipped:
                        self.change({sheet.path: sheet.stored})
        return self.revision != revision

    def settle(self, keep: bool) -> None:
        """End each conflict, with the edits made here or with what is on the disk."""
        torn = [sheet for sheet in self.open.values() if sheet.conflict]
        self.change({} if keep else {sheet.path: sheet.stored for sheet in torn})
        for sheet in torn:
            sheet.conflict = False
        self._show({})

    def save(self) -> None:
        self.watch()
        if any(sheet.conflict for sheet in self.open.values()):
            return
        dirty = [x for x in self.open.values() if x.is_dirty]
        write_files(
            data := {x.path: x.encoding.encode(x.text) for x in dirty if x.text is not None}
        )
        for sheet in dirty:
            if sheet.text is None:
                sheet.path.unlink(missing_ok=True)
            sheet.data, sheet.stored = data.get(sheet.path), sheet.text
        self._show({})

    def _check(self, sheet: Sheet, text: str) -> None:
        if sheet.is_shipped:
            raise Error(f"{sheet.path.name} is shipped, so it is read-only; make a copy to edit")
        try:
            if len(sheet.encoding.encode(text)) > LARGEST:
                raise Error(f"the editor takes files of up to {LARGEST:,} bytes")
        except UnicodeError as error:
            letter = error.object[error.start] if isinstance(error, UnicodeEncodeError) else ""
            message = f"{sheet.path.name} is in {sheet.encoding.codec}, which has no {letter!a}"
            raise Error(message) from None

    def _show(self, texts: Texts) -> None:
        """The draft is written first, so no edit is ever shown that could yet be lost."""
        wanted = {path: texts.get(path, sheet.text) for path, sheet in self.open.items()}
        drafts = {
            path.relative_to(self.folder).as_posix(): {
                "base": "conflict" if self[path].conflict else self[path].digest,
                "text": text,
            }
            for path, text in wanted.items()
            if text != self[path].stored and text is not None
        }
        if drafts:
            write_file(self.draft, json.dumps(drafts).encode())
        elif os.path.lexists(self.draft):
            self.draft.unlink()
        for path, text in texts.items():
            self[path].text = text
            self[path].conflict &= self[path].is_dirty
        self.revision += 1

    def _recover(self) -> bool:
        if not catalog.is_file(self.draft):
            return False
        check_reach(self.draft)
        try:
            drafts = json.loads(self.draft.read_bytes())
            found = {self.folder / k: (str(x["base"]), x["text"] + "") for k, x in drafts.items()}
            if any(
                path.suffix.lower() not in (".yaml", ".yml")
                for path in found.keys() - self.open.keys()
            ):
                raise ValueError
        except (OSError, ValueError, TypeError, KeyError, AttributeError):
            raise DataError(f"{self.draft}: this draft is damaged; move it away") from None
        for path, (base, text) in found.items():
            sheet = self[path]
            sheet.conflict = base != sheet.digest and sheet.stored not in (None, text)
        self.change({path: text for path, (_, text) in found.items()})
        return bool(self.done)
