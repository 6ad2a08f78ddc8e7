"""`make data`: fetch the public copies that exist, and say how to get the rest."""

import re
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import pooch

import spilltest as st
from workflow.study import Settings, load_study

TIMEOUT_SECONDS = 60
WEB_PAGE = re.compile(
    rb"(\xef\xbb\xbf)?\s*<(!doctype|html|head|body|\?xml|!--|h1|title)", re.IGNORECASE
)


def fetch(copy: Settings, target: Path) -> None:
    """Download to `target`, which appears only once the checksum has been met."""

    def downloader(url: str, output: str, cache: pooch.Pooch) -> None:
        pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)(url, output, cache)
        with Path(output).open("rb") as file:
            if WEB_PAGE.match(file.read(512)):
                raise st.FileError(
                    f"{url} gave a web page in place of the file, such as a proxy's error or login page."
                )

    unzip = pooch.Unzip([copy["member"]]) if copy.get("member") else None
    with TemporaryDirectory() as scratch:
        try:
            found = pooch.retrieve(
                copy["url"],
                known_hash=f"sha256:{copy['sha256']}",
                path=scratch,
                processor=unzip,
                downloader=downloader,
            )
        except ValueError as error:
            raise st.FileError(
                f"{copy['url']} has the wrong checksum: it was cut off or has changed."
            ) from error
        except OSError as error:
            raise st.FileError(
                f"The download of {copy['url']} failed ({type(error).__name__})."
            ) from error
        if not found:
            raise st.FileError(f"{copy['url']} does not hold {copy['member']}.")
        with st.atomic_path(target) as partial:
            shutil.copyfile(found[0] if unzip else found, partial)


def download(studies: Settings, folder: Path) -> None:
    pooch.get_logger().setLevel("WARNING")
    failures = []
    for name, settings in studies.items():
        study, target = load_study(name, settings), folder / name / settings["file"]
        if target.exists():
            print(f"{name}: {target} is there already, and was left as it is.")
        elif not settings.get("public_copy"):
            print(
                f"{name}: there is no public copy to download. {study.obtain} It belongs at {target}."
            )
        else:
            print(
                f"{name}: downloading a third party's copy, not the official deposit of {study.citation}."
            )
            try:
                fetch(settings["public_copy"], target)
                print(f"{name}: the checksum is right; saved as {target}.")
            except st.FileError as error:
                failures.append(f"{name}: {error}")
    if failures:
        raise st.FileError(
            " ".join(failures) + " Nothing of that was kept. Try again, or see raw_data/README.md."
        )
