"""A black box that its session carries, for workers that have no files of their own."""

import contextlib
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import filelock

from framesearch_formats.sharing import digest_of
from framesearch_formats.wording import brief

from . import transfers
from .errors import BlackBoxError, ClientError, RequestError
from .problem import texts_in
from .programs.command import Command
from .programs.packing import FIELDS, pack, sha256_of
from .records import Trial, names_of
from .routes import Routes
from .work.disk import state_folder

_NUMBER = r"[-+.e0-9]+|true|false"


@dataclass(frozen=True)
class Shared:
    """A shared black box, whose `files` are in `folder`. The `digest` is computed here, whatever the server says."""

    digest: str
    table: dict[str, Any]  # As a spec file's [blackbox].
    files: list[dict[str, Any]]  # Each has `path`, `size`, `sha256` and `executable`.
    texts: list[str]  # All that choices, cases and fidelities may fill in.
    folder: Path

    def accept(self, digest: str) -> Command:
        """The command for `Session.run`, given the digest that a person has agreed to. Trials run below here."""
        if digest.strip().lower() != self.digest:
            raise BlackBoxError(f"The shared black box has the digest {self.digest}, and not {brief(digest)}.")
        if unknown := [name for name in self.table if name not in FIELDS]:
            raise BlackBoxError(
                f"The shared black box has the field {brief(unknown[0])}, which this worker does not know. "
                "Upgrade it, or have the field mended."
            )
        return AcceptedCommand(**self.table, spec_dir=self.folder, shared=self)


@dataclass(frozen=True, kw_only=True)
class AcceptedCommand(Command):
    shared: Shared

    @property
    def takes_neighbours(self) -> bool:
        """It never works in the cache, where the runs of other workers would write over its files."""
        return not self.lists_its_files

    def trials_folder(self, session_name: str) -> Path:
        return Path.cwd() / f"{session_name}.trials"

    def check_consent(self, digest: str | None, trial: Trial) -> None:
        """`digest` is the session's present one. Text that is filled in could make a command do anything."""
        if digest != self.shared.digest:
            raise BlackBoxError(
                "The session now shares another black box, so this worker has stopped. Start it again to see that one."
            )
        texts = texts_in([trial.params, trial.derived])
        texts += (name for name in names_of(trial).values() if not self._is_made_up_name(name))
        if strange := [text for text in texts if text not in self.shared.texts]:
            raise BlackBoxError(
                f"A trial has the text {brief(strange[0])}, which was not accepted with the black box, so this worker "
                "has stopped. If the spec was revised, have its owner run `framesearch share` again."
            )

    def _is_made_up_name(self, name: str) -> bool:
        """A case with no name of its own is called by its number, or by its values, as in `corner=ss,volts=1.8`."""
        known = "|".join(re.escape(text) for text in self.shared.texts if text in name)
        return re.fullmatch(rf"[0-9]+|(({known})=({known}|{_NUMBER})(,|$))+", name) is not None


def share(routes: Routes, command: Command) -> Shared:
    session = routes.read()
    if "blackbox" not in session:
        raise ClientError(f"The server at {routes.connection.url} cannot keep files. Upgrade it to framesearch 0.3.")
    spec, top = session["spec"], Path(command.spec_dir)
    choices = [variable.get("choices") for variable in spec.get("variables") or ()]
    texts = sorted(set(texts_in([choices, spec.get("cases"), spec.get("fidelities")], with_names=True)))
    document = pack(command, routes.name, texts)
    present = routes.connection.call("GET", routes.path("/blackbox"))["files"] if session["blackbox"] else []
    sent = {each["sha256"] for each in present}
    for each in document["files"]:
        if each["sha256"] not in sent:
            try:
                transfers.send(routes, f"/blackbox/files/{each['sha256']}", top / each["path"])
            except RequestError as error:
                if error.code != "over_limit":
                    raise
                raise BlackBoxError(f"{each['path']}: {error.cause}") from None
            sent.add(each["sha256"])
    routes.connection.call("PUT", routes.path("/blackbox"), document)
    return Shared(digest_of(document), document["table"], document["files"], texts, top)


def fetch_shared(routes: Routes) -> Shared:
    """Files that are in this machine's cache are checked, and not fetched again."""
    document = routes.connection.call("GET", routes.path("/blackbox"))
    digest = digest_of(document)
    folder = state_folder() / "shared" / digest
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):  # Without locks, workers only repeat each other.
            stack.enter_context(filelock.FileLock(folder.with_suffix(".lock")))
        for name in document["folders"]:
            transfers.inside(folder, name).mkdir(parents=True, exist_ok=True)
        for each in document["files"]:
            path = transfers.inside(folder, each["path"])
            if not (path.is_file() and sha256_of(path) == each["sha256"]):
                transfers.fetch(routes, f"/blackbox/files/{each['sha256']}", each, folder)
            path.chmod(0o755 if each["executable"] else 0o644)
    return Shared(digest, document["table"], document["files"], document["texts"], folder)
