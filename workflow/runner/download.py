"""`make data`: fetch the public copies that exist, and say how to get the other files."""

import re
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import pooch

import spilltest as st
from workflow.study import Settings, load_study

TIMEOUT_SECONDS = 60
START_OF_WEB_PAGE = re.compile(
    rb"(\xef\xbb\xbf)?\s*<(!doctype|html|head|body|\?xml|!--|h1|title)", re.IGNORECASE
)


def _download_unless_web_page(url: str, output: str, cache: pooch.Pooch) -> None:
    pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)(url, output, cache)
    with Path(output).open("rb") as file:
        if START_OF_WEB_PAGE.match(file.read(512)):
            raise st.FileError(
                f"{url} gave a web page in place of the file, such as an error or login page."
            )


def fetch(public_copy: Settings, target: Path) -> None:
    """Download a file. It appears at `target` only once its checksum has been confirmed."""
    url, member = public_copy["url"], public_copy.get("member")
    with TemporaryDirectory() as scratch:
        try:
            found = pooch.retrieve(
                url,
                known_hash=f"sha256:{public_copy['sha256']}",
                path=scratch,
                processor=pooch.Unzip([member]) if member else None,
                downloader=_download_unless_web_page,
            )
        except ValueError as error:
            raise st.FileError(
                f"{url} has the wrong checksum: it was cut off or has changed."
            ) from error
        except OSError as error:
            raise st.FileError(f"The download of {url} failed ({type(error).__name__}).") from error
        if not found:
            raise st.FileError(f"{url} does not hold {member}.")
        with st.atomic_path(target) as temporary:
            shutil.copyfile(found[0] if member else found, temporary)


def _download_study(name: str, settings: Settings, folder: Path) -> None:
    study = load_study(name, settings)
    target = folder / name / settings["file"]
    if target.exists():
        print(f"{name}: {target} is there already, and was left as it is.")
        return
    if not settings.get("public_copy"):
        print(
            f"{name}: there is no public copy to download. {study.obtain} It belongs at {target}."
        )
        return
    print(
        f"{name}: downloading a third party's copy, not the official deposit of {study.citation}."
    )
    fetch(settings["public_copy"], target)
    print(f"{name}: the checksum is right; saved as {target}.")


def download(studies: Settings, folder: Path) -> None:
    pooch.get_logger().setLevel("WARNING")
    failures = []
    for name, settings in studies.items():
        try:
            _download_study(name, settings, folder)
        except st.FileError as error:
            failures.append(f"{name}: {error}")
    if failures:
        raise st.FileError(
            f"{' '.join(failures)} Nothing of that was kept. Try again, or see raw_data/README.md."
        )
