"""`testcenter verify`, `key`, `timestamp`, `archive` and `restore`."""

from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from testcenter.cli.bar import Bar
from testcenter.cli.common import AsJson, Jobs, Unsandboxed, opened, text_option
from testcenter.cli.output import say, show, show_json
from testcenter.cli.shared_options import takes
from testcenter.core.errors import InputError


def _trust_options(
    head: Annotated[
        str | None, text_option("HASH", "An earlier seal, which must still be in the chain.")
    ] = None,
    key: Annotated[str | None, text_option("HEX", "The public key that must have signed it.")] = None,
    certificate: Annotated[
        Path | None, text_option("FILE", "The timestamp authorities to trust, as PEM.")
    ] = None,
    require_timestamps: Annotated[
        bool, typer.Option("--require-timestamps", help="Fail if a prospective forecast has none in time.")
    ] = False,
) -> None:
    """What the verifier knows from elsewhere."""


@takes(_trust_options)
def verify(
    context: typer.Context,
    place: Annotated[str | None, typer.Argument(metavar="[SITE]", help="The same as --site.")] = None,
    site: Annotated[str | None, text_option("FOLDER|URL", "Check a published site. Needs no center.")] = None,
    rerun: Annotated[
        bool, typer.Option("--rerun", help="Also make the forecasts again, and compare.")
    ] = False,
    experiment: Annotated[str | None, text_option("NAME", "Rerun this experiment alone.")] = None,
    jobs: Jobs = None,
    allow_unsandboxed: Unsandboxed = False,
    as_json: AsJson = False,
    **trust: Any,
) -> None:
    """Check that nothing sealed was edited or removed."""
    from testcenter.center import Center
    from testcenter.formats.proofs.proof import HEAD

    folder = context.obj or Path()
    site = site or place
    if not site and (folder / HEAD).is_file():
        site = str(folder)
    if site:
        if rerun:
            raise InputError(
                "a site holds no models. To rerun, `restore` the center's archive and verify that."
            )
        verification = Center.verify_site(site, **trust)
    else:
        with opened(context) as center:
            verification = center.verify(
                rerun=rerun, experiment=experiment, jobs=jobs, allow_unsandboxed=allow_unsandboxed, **trust
            )
    if as_json:
        show_json({"ok": verification.ok, **asdict(verification)})
    elif verification.ok:
        show(f"The chain is intact. Seals: {verification.seals:,}. Head: {verification.head}")
        if verification.public_key:
            show(f"Signed with the key {verification.public_key}")
        show(*verification.notes)
    else:
        show(*verification.problems[:100], f"The check failed. Problems: {len(verification.problems):,}.")
    raise typer.Exit(0 if verification.ok else 1)


def key(
    context: typer.Context,
    new: Annotated[bool, typer.Option("--new", help="Replace a lost or leaked key, and sign anew.")] = False,
) -> None:
    """Print the center's public key."""
    with opened(context) as center:
        public = center.new_key() if new else center.public_key()
    show(public)
    if new:
        say(
            "Run `testcenter report`, and give this key to those who verify your site. Then make a backup: "
            "an earlier one cannot take anything from a site with the new key."
        )


def timestamp(context: typer.Context, url: Annotated[str, typer.Argument(metavar="URL")]) -> None:
    """Have an RFC 3161 authority vouch for the time of the chain's head."""
    from testcenter.core.times import iso

    with opened(context) as center:
        stamp = center.timestamp(url)
    show(f"Timestamped at {iso(stamp.time)} by {stamp.authority}.")


def archive(
    context: typer.Context,
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Default: archive.zip.")] = None,
    output: Annotated[Path | None, text_option("FILE", "The same as FILE.", "--output", "-o")] = None,
    private: Annotated[
        bool,
        typer.Option("--private", help="A backup: with the private key, and uploads that are still hidden."),
    ] = False,
) -> None:
    """Write the whole center as one zip, to deposit or to keep."""
    path = output or file or Path("archive.zip")
    with opened(context) as center:
        head = center.archive(path, private=private)
    show(f"Wrote {path}. Head: {head}")
    say(
        "It holds the private key: do not publish it."
        if private
        else "It holds every model's code, but not the private key."
    )


def restore(
    context: typer.Context,
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Without it, a restored center is finished.")
    ] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="A new or empty folder.")] = None,
    key: Annotated[Path | None, text_option("FILE", "The private key, if the archive lacks it.")] = None,
    site: Annotated[
        str | None, text_option("FOLDER|URL", "The center's published site, to recover later seals from.")
    ] = None,
    declare_gap: Annotated[
        str | None, text_option("WHY", "Go on without later seals, and publish this reason.")
    ] = None,
) -> None:
    """Make a center from an archive, and verify it."""
    from testcenter.center import Center

    if file is None:
        if key is not None:
            raise InputError("--key goes with an archive. Copy the key into the center as testcenter.key.")
        with opened(context) as center:
            center.recover(site, declare_gap=declare_gap)
        show(f"{center.folder} seals again.")
        return
    with closing(Bar()) as bar:
        center = Center.restore(
            file, folder or context.obj or ".", key=key, site=site, declare_gap=declare_gap, progress=bar
        )
    show(f"{center.folder} is restored, and verifies.")
